package catalog

import "slices"

// DeletionOrder returns the tables that are wanted, each before those that it points at. Where
// they point at each other, it goes against a key that can be set to NULL if there is one.
func (c *Catalog) DeletionOrder(wanted func(*Table) bool) (order []*Table) {
	left := slices.DeleteFunc(slices.Clone(c.Tables), func(t *Table) bool { return !wanted(t) })
	// resistance says how hard it is to delete the rows of t before the rest.
	resistance := func(t *Table) (most int) {
		if t.Org != nil && slices.Equal(t.Primary, []string{t.Org.Name}) {
			most = 2 // the table of orgs, at which any org column may point
		}
		for _, other := range left {
			for _, k := range other.ForeignKeys {
				switch {
				case k.Target != t || other == t:
				case k.Places():
					most = 4
				case k.Clearable() == "":
					most = max(most, 3)
				default:
					most = max(most, 1)
				}
			}
		}
		return most
	}
	for len(left) > 0 {
		next := slices.MinFunc(left, func(a, b *Table) int { return resistance(a) - resistance(b) })
		order, left = append(order, next), slices.DeleteFunc(left, func(t *Table) bool { return t == next })
	}
	return order
}

// Clearable returns the first of the key's columns that the models let be NULL, or "". One is enough to unlink a row.
func (k *ForeignKey) Clearable() string {
	for _, column := range k.From {
		if field := k.Table.Fields[column]; !field.NotNull && !field.PrimaryKey && (k.Table.Org == nil || k.Table.Org.Name != column) {
			return column
		}
	}
	return ""
}
