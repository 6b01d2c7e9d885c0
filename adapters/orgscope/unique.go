package orgscope

import (
	"slices"
	"strings"

	"gorm.io/gorm/schema"
	"gorm.io/gorm/utils"
)

// checkParentKeys refuses a child that could follow two rows at once, since
// they may be two orgs' or two owners'. A link between two rows needs one side to be sure.
func (t *table) checkParentKeys() {
	loose := slices.DeleteFunc(slices.Clone(t.parents), t.findsOne)
	for _, p := range loose {
		if p.tagged || len(loose) == len(t.parents) {
			t.failf("it follows %s by (%s), which two of those rows may share, so both would get its rows; "+
				"point it at their whole primary key, or at columns tagged `gorm:\"uniqueIndex\"` with no where or expression; "+
				"if the key is unique only within an org, %s needs an org column",
				p.target.name, strings.Join(p.to, ", "), t.name)
		}
	}
}

// findsOne reports whether a row of t has at most one parent by p. If both
// name their org, or their user, the key need only be unique there.
func (t *table) findsOne(p *pointer) bool {
	key := slices.Clone(p.to)
	if t.org != nil && p.target.org != nil {
		key = append(key, p.target.org.name)
	}
	if t.personal != nil && p.target.personal != nil {
		key = append(key, p.target.personal.name)
	}
	return p.target.uniqueBy(key)
}

// uniqueBy reports whether the table's models say that no two rows have the
// same values in the columns. An index with a WHERE leaves some rows out.
func (t *table) uniqueBy(columns []string) bool {
	outside := func(name string) bool { return !slices.Contains(columns, name) }
	if key := t.sureKey(); len(key) > 0 && allIn(key, columns) {
		return true
	}
	for _, s := range t.schemas {
		if slices.ContainsFunc(s.Fields, func(f *schema.Field) bool { return f.Unique && !outside(f.DBName) }) {
			return true
		}
		for _, index := range s.ParseIndexes() {
			beyond := func(part schema.IndexOption) bool { return part.Expression != "" || outside(part.DBName) }
			if index.Class == "UNIQUE" && index.Where == "" && !slices.ContainsFunc(index.Fields, beyond) {
				return true
			}
		}
	}
	return false
}

// sureKey returns columns that hold the table's primary key, whichever of its
// structs is right about it: a slim one may have only a part of the key, or an
// ID that GORM takes for it. A struct that was not listed can only widen the key.
func (t *table) sureKey() (columns []string) {
	keyed := preferring(t.schemas, func(s *schema.Schema) bool { return len(s.PrimaryFields) > 0 && !madeByGORM(s) })
	trusted := preferring(keyed, func(s *schema.Schema) bool { return slices.Contains(t.schemas[:t.listed], s) })
	for _, s := range preferring(trusted, tagsItsKey) {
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
