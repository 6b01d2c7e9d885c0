package orgscope

import (
	"cmp"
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
	if len(t.primary) > 0 && !slices.ContainsFunc(t.primary, outside) {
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

// primaryKeyOf picks a table's key from its structs. A slim one may have only a
// part of it, or an ID that GORM takes for it; so the widest key wins, and then a tagged one.
func primaryKeyOf(schemas []*schema.Schema) (columns []string) {
	tagged := func(s *schema.Schema) (n int) {
		for _, f := range s.PrimaryFields {
			if utils.CheckTruth(f.TagSettings["PRIMARYKEY"], f.TagSettings["PRIMARY_KEY"]) {
				n++
			}
		}
		return n
	}
	// A join table of GORM's making gives way to the app's own model of it.
	if own := slices.DeleteFunc(slices.Clone(schemas), func(s *schema.Schema) bool { return madeByGORM(s) || len(s.PrimaryFields) == 0 }); len(own) > 0 {
		schemas = own
	}
	fullest := slices.MaxFunc(schemas, func(a, b *schema.Schema) int {
		return cmp.Or(len(a.PrimaryFields)-len(b.PrimaryFields), tagged(a)-tagged(b))
	})
	for _, f := range fullest.PrimaryFields {
		columns = append(columns, f.DBName)
	}
	return columns
}
