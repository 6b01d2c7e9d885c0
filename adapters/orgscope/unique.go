package orgscope

import (
	"slices"
	"strings"

	"gorm.io/gorm/schema"
)

// checkParentKeys refuses a child that could follow two rows at once, since
// they may be two orgs' or two owners'. A link between two rows needs one side to be sure.
func (t *table) checkParentKeys() {
	loose := slices.DeleteFunc(slices.Clone(t.parents), t.findsOne)
	for _, p := range loose {
		if p.tagged || len(loose) == len(t.parents) {
			t.failf("it follows %s by (%s), which two of those rows may share, so both would get its rows; "+
				"point it at their whole primary key, or at columns tagged `gorm:\"uniqueIndex\"`; "+
				"if the key is unique only within an org, give %s an org column",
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
