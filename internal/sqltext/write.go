package sqltext

func (p *parser) write(with Span) {
	w, q := &Write{With: with}, &Select{Origin: -1}
	p.Write, p.Main, p.current = w, q, q
	verb := p.take()
	w.Replaces = verb.isWord("replace")
	for p.dialect == MySQL && p.peek().isAny("low_priority", "high_priority", "quick", "ignore") || p.dialect == SQLite && p.acceptAny("or") {
		modifier := p.take()
		w.Ignores, w.Replaces = w.Ignores || modifier.isWord("ignore"), w.Replaces || modifier.isWord("replace")
	}
	switch {
	case verb.isWord("update"):
		p.update(w, q)
	case verb.isWord("delete"):
		p.delete(w, q)
	default:
		p.insert(w, q)
	}
	if w.Target != nil {
		w.Target.with = nil // a WITH query of the same name is never the target
	}
	if p.marksColumns = true; p.acceptAny("returning") {
		if p.peek().isWord("with") {
			p.fail("the old and the new row cannot be renamed; call them old and new")
		}
		for more := true; more; more = p.accept(',') {
			w.Returning = append(w.Returning, p.returned())
		}
	}
}

// targetIn reads MySQL's list of tables, of which the first must be the one that changes.
func (p *parser) targetIn(w *Write, q *Select) {
	first := p.at
	p.inFrom = true
	tables := p.joinList(q)
	p.inFrom, q.Alone = false, q.items == 1
	if len(tables) == 0 || !p.ahead(first-p.at).isName() || tables[0].Filter != &q.Where || tables[0].IsCall {
		p.at = first
		p.fail("the table that changes must come first, and no join may keep rows without it")
		return
	}
	if w.Target, w.Joined = tables[0], !q.Alone; w.Joined {
		q.From = p.since(first)
	}
}

func (p *parser) update(w *Write, q *Select) {
	w.Verb, p.marksColumns = Update, true
	p.targetIn(w, q)
	p.expectWord("set")
	w.Head = p.since(0)
	w.Set = p.assignments()
	if !w.Joined && p.acceptAny("from") {
		p.from(q)
	}
	p.whereAndOrder(w, q)
}

func (p *parser) delete(w *Write, q *Select) {
	w.Verb, p.marksColumns = Delete, true
	var named token
	if p.dialect == MySQL && !p.peek().isWord("from") {
		named = p.name()
	}
	p.expectWord("from")
	p.targetIn(w, q)
	w.Head = p.since(0)
	if w.Target != nil && (named.kind != end || w.Joined) && named.name() != w.Target.Called {
		p.fail("a DELETE may name only its first table")
	}
	if p.dialect == Postgres && p.acceptAny("using") {
		p.from(q)
	}
	p.whereAndOrder(w, q)
}

func (p *parser) whereAndOrder(w *Write, q *Select) {
	p.where(q)
	first := p.at
	if p.acceptAll("order", "by") {
		p.required(endsClause)
	}
	if p.acceptAny("limit") {
		p.required(endsClause)
	}
	w.Order = p.since(first)
}

func (p *parser) insert(w *Write, q *Select) {
	if !p.acceptAny("into") && p.dialect != MySQL {
		p.fail("expected INTO")
	}
	w.Target = p.table(q, false)
	w.Head, q.Alone = p.since(0), true
	if p.peek().is('(') && !p.startsQuery(1) {
		p.take()
		for more := !p.peek().is(')'); more; more = p.accept(',') {
			w.Columns = append(w.Columns, p.assigned())
		}
		p.expect(')')
	}
	if first := p.at; p.acceptAll("overriding", "system", "value") {
		w.Override = p.since(first)
	}
	switch first := p.at; {
	case p.acceptAll("default", "values"):
		w.Rows = [][]Value{nil}
	case p.acceptAny("values", "value"):
		for more := true; more; more = p.accept(',') {
			w.Rows = append(w.Rows, p.row(len(w.Columns)))
		}
	default:
		w.Source = p.query()
		w.Query = p.since(first)
	}
	p.proposed = "excluded"
	if first := p.at; p.dialect == MySQL && p.acceptAny("as") {
		p.proposed = p.name().name()
		w.RowAlias = p.since(first)
	}
	if p.startsConflict() {
		p.marksColumns = true
		w.Conflict = p.conflict()
	}
}

func (p *parser) row(columns int) []Value {
	values := make([]Value, 0, columns)
	p.expect('(')
	for more := !p.peek().is(')'); more; more = p.accept(',') {
		values = append(values, p.value(endsArgument))
	}
	if columns > 0 && len(values) != columns {
		p.fail("the row needs one value for each column")
	}
	p.expect(')')
	return values
}

func (p *parser) value(e ending) Value {
	first := p.at
	p.required(e)
	return p.valueOf(p.tokens[first:p.at])
}

// assigned reads the name of a column that is written.
func (p *parser) assigned() (a Assignment) {
	first := p.at
	for more := true; more; more = p.accept('.') {
		a.Column = Column{a.Name, p.name().name()}
	}
	a.Left = p.since(first)
	return a
}

func (p *parser) assignments() (all []Assignment) {
	for more := true; more; more = p.accept(',') {
		a := p.assigned()
		p.expect('=')
		a.Value = p.value(endsItem)
		all = append(all, a)
	}
	return all
}

func (p *parser) startsConflict() bool {
	return p.peek().isWord("on") && (p.ahead(1).isWord("conflict") || p.ahead(1).isWord("duplicate") && p.ahead(2).isWord("key"))
}

func (p *parser) conflict() *Conflict {
	first, c := p.at, &Conflict{}
	if !p.acceptAll("on", "duplicate", "key", "update") {
		p.at += 2
		if p.acceptAll("on", "constraint") {
			p.name()
		} else if p.peek().is('(') {
			p.conflictTarget(c)
		}
		if p.acceptAll("do", "nothing") {
			c.Head = p.since(first)
			return c
		}
		if !p.acceptAll("do", "update", "set") {
			p.fail("expected DO NOTHING or DO UPDATE SET")
		}
	}
	c.Head = p.since(first)
	if c.Set = p.assignments(); p.dialect != MySQL && p.acceptAny("where") {
		c.Where = p.required(endsClause)
	}
	return c
}

func (p *parser) conflictTarget(c *Conflict) {
	first := p.at
	p.brackets()
	list, _ := inside(p.tokens[first:p.at])
	for _, item := range split(list, isComma) {
		column, ok := columnIn(item)
		if !ok {
			c.Columns = nil
			break
		}
		c.Columns = append(c.Columns, column.Name)
	}
	if p.acceptAny("where") {
		c.Partial = p.required(endsClause)
	}
}

func (p *parser) returned() (r Returned) {
	first := p.at
	r.Span = p.required(endsItem)
	r.Column, r.As = selectedColumn(p.tokens[first:p.at])
	return r
}
