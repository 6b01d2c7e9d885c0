package catalog

import (
	"slices"
	"strings"
	"sync"

	"gorm.io/gorm/schema"
	"gorm.io/gorm/utils"
)

// checkParentKeys refuses a child that could follow two rows at once, since
// they may be two orgs' or two owners'. A link between two rows needs one side to be sure.
func (t *Table) checkParentKeys() {
	ambiguous := slices.DeleteFunc(slices.Clone(t.Parents), t.findsOne)
	for _, k := range ambiguous {
		if k.tagged || len(ambiguous) == len(t.Parents) {
			t.failf("it follows %s by (%s), which two of those rows may share, so both would get its rows; "+
				"point it at their whole primary key, or at columns tagged `gorm:\"uniqueIndex\"` with no where or expression; "+
				"if the key is unique only within an org, %s needs an org column, and its parent cannot be global",
				k.Target.Name, strings.Join(k.To, ", "), t.Name)
		}
	}
}

// findsOne reports whether a row of t has at most one parent by k. If both
// name their org, or their user, the key need only be unique there. That
// is not enough in a global table, where an org's row could have the key of a global one.
func (t *Table) findsOne(k *ForeignKey) bool {
	key := slices.Clone(k.To)
	if t.Org != nil && k.Target.Org != nil && !k.Target.Global {
		key = append(key, k.Target.Org.Name)
	}
	if t.Personal != nil && k.Target.Personal != nil {
		key = append(key, k.Target.Personal.Name)
	}
	return k.Target.UniqueBy(key)
}

// Whole returns From and To, with the org or the user where the key tells its target only together with that.
func (k *ForeignKey) Whole() (from, to []string) {
	from, to = k.From, k.To
	for _, pair := range [][2]*Column{{k.Table.Org, k.Target.Org}, {k.Table.Personal, k.Target.Personal}} {
		if pair[0] != nil && pair[1] != nil && !k.Target.UniqueBy(to) {
			from, to = append(slices.Clip(from), pair[0].Name), append(slices.Clip(to), pair[1].Name)
		}
	}
	return from, to
}

// UniqueBy reports whether the table's models say that no two rows have the same values in the columns.
func (t *Table) UniqueBy(columns []string) bool {
	return slices.ContainsFunc(t.UniqueKeys, func(key []string) bool { return allIn(key, columns) })
}

// Identifies reports whether a value of the column names few rows of an org: it is part of the key, or unique there.
func (t *Table) Identifies(column string) bool {
	if t.Org == nil {
		return slices.Contains(t.Key, column) || t.UniqueBy([]string{column})
	}
	return column != t.Org.Name && (slices.Contains(t.Key, column) || t.UniqueBy([]string{t.Org.Name, column}))
}

// HasIndex reports whether the table's models declare an index on just those columns.
func (t *Table) HasIndex(columns ...string) bool {
	return slices.ContainsFunc(t.Indexes, func(key []string) bool { return slices.Equal(key, columns) })
}

// IndexStarts reports whether the table's models declare an index that starts with those columns.
func (t *Table) IndexStarts(columns ...string) bool {
	return slices.ContainsFunc(t.Indexes, func(key []string) bool { return slices.Equal(key[:min(len(key), len(columns))], columns) })
}

// GORM writes to a model's fields while it reads their indexes.
var readingIndexes sync.Mutex

func (t *Table) readIndexes() (unique, all [][]string) {
	readingIndexes.Lock()
	defer readingIndexes.Unlock()
	if key := t.sureKey(); len(key) > 0 {
		unique = append(unique, key)
	}
	for _, s := range t.schemas {
		for _, f := range s.Fields {
			if f.Unique {
				unique = append(unique, []string{f.DBName})
			}
		}
		for _, index := range s.ParseIndexes() {
			var key []string
			for _, part := range index.Fields {
				if part.Expression == "" {
					key = append(key, part.DBName)
				}
			}
			switch {
			case index.Where != "" || len(key) < len(index.Fields):
			case index.Class == "UNIQUE":
				unique = append(unique, key)
			case index.Class == "":
				all = append(all, key)
			}
		}
	}
	return unique, append(all, unique...)
}

// sureKey returns columns that hold the table's primary key, whichever of its
// structs is right about it: a slim one may have only a part of the key, or an
// ID that GORM takes for it.
func (t *Table) sureKey() (columns []string) {
	keyed := preferring(t.schemas, func(s *schema.Schema) bool { return len(s.PrimaryFields) > 0 && !madeByGORM(s) })
	for _, s := range preferring(keyed, tagsItsKey) {
		columns = append(columns, s.PrimaryFieldDBNames...)
	}
	for _, s := range keyed {
		if allIn(columns, s.PrimaryFieldDBNames) {
			columns = s.PrimaryFieldDBNames
		}
	}
	return columns
}

func allIn(names, among []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(among, name) })
}

// preferring returns the schemas that are good, or all of them if none is.
func preferring(schemas []*schema.Schema, good func(*schema.Schema) bool) []*schema.Schema {
	if !slices.ContainsFunc(schemas, good) {
		return schemas
	}
	return slices.DeleteFunc(slices.Clone(schemas), func(s *schema.Schema) bool { return !good(s) })
}

func tagsItsKey(s *schema.Schema) bool {
	return slices.ContainsFunc(s.PrimaryFields, func(f *schema.Field) bool {
		return utils.CheckTruth(f.TagSettings["PRIMARYKEY"], f.TagSettings["PRIMARY_KEY"])
	})
}
