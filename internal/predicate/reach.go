package predicate

// A reach returns a function that writes, in brackets, all the values that a
// column can have in the rows that the statement is about. It returns nil if they may be many.
type reach func(column string) func(Writer)

// reachOf returns what is known of the values of a column of row, or nil.
func (w Writer) reachOf(row Source, column string) func(Writer) {
	switch {
	case row.depth > 0 && w.reach != nil:
		return w.reach(column)
	case row.depth > 0 || w.Pin.Column == "":
		return nil
	}
	values := func(w Writer) {
		if w.template != nil {
			w.later(func(w Writer, _ Builder) { w.Value(w.Pin.Values) })
		} else {
			w.Value(w.Pin.Values)
		}
	}
	if column != w.Pin.Column && !row.Table.Identifies(w.Pin.Column) {
		return nil
	}
	return valuesOf(row, column, w.Pin.Column, values, w.Pin.Tenant)
}

// valuesOf writes what column has in the rows where known has one of some values, and which meet tenant unless that is nil.
func valuesOf(row Source, column, known string, values func(Writer), tenant Condition) func(Writer) {
	if column == known {
		return values
	}
	return func(w Writer) {
		row.Sole = false
		w.WriteString("(SELECT ")
		w.Column(row, column)
		w.WriteString(" FROM ")
		w.Source(row)
		w.WriteString(" WHERE ")
		w.Column(row, known)
		w.WriteString(" IN ")
		if values(w); tenant != nil {
			w.WriteString(" AND ")
			tenant.write(w, row)
		}
		w.WriteString(w.shareLock() + ")")
	}
}

// reachThrough returns the reach of the row that a subquery finds for one of the statement's.
func (w Writer) reachThrough(row Source, s subquery, inner Source) reach {
	values := w.reachOf(row, s.from[0])
	if values == nil || len(s.from) > 1 {
		return nil
	}
	return func(column string) func(Writer) { return valuesOf(inner, column, s.to[0], values, nil) }
}
