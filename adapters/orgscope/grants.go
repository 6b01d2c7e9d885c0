package orgscope

import (
	"cmp"
	"database/sql/driver"
	"fmt"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/audit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/predicate"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/sqltext"
)

// A grant is a row of a grant table.
type grant struct {
	row, user, team, role string
	expires               time.Time // zero for never
	deleted               bool
}

// readGrant returns the zero grant for no record.
func readGrant(t *catalog.Table, r *record) (g grant, err error) {
	if r == nil {
		return g, nil
	}
	id := func(c *catalog.Column) string {
		if c == nil {
			return ""
		}
		return c.ID(storedValue(t, r, c.Name))
	}
	columns := t.Grant
	g = grant{row: r.key(columns.On.From).String(), user: id(columns.User), team: id(columns.Team), role: id(columns.Role)}
	for _, eq := range columns.Live {
		g.deleted = g.deleted || catalog.IDOf(storedValue(t, r, eq.Column.(clause.Column).Name)) != catalog.IDOf(eq.Value)
	}
	if columns.Expires == nil || predicate.Null(storedValue(t, r, columns.Expires.Name)) {
		return g, nil
	}
	value, _ := driver.DefaultParameterConverter.ConvertValue(storedValue(t, r, columns.Expires.Name))
	expires, isTime := value.(time.Time)
	if !isTime {
		return g, unsafef("cannot tell when a grant of %s expires; set %s to a time.Time or to nil", t.Name, columns.Expires.Name)
	}
	// The zero time is long past, and must not pass for never.
	g.expires = cmp.Or(expires.UTC().Truncate(time.Millisecond), time.Unix(0, 0).UTC())
	return g, nil
}

func (g grant) exists() bool { return g != grant{} && !g.deleted }

// outlasts reports whether g ends later than end, which is zero for never.
func (g grant) outlasts(end time.Time) bool {
	return !end.IsZero() && (g.expires.IsZero() || g.expires.After(end))
}

// checkGrants judges the grants that the statement gives, and prepares its
// audit events. The statement's own condition has judged those that it takes away.
func (c *checker) checkGrants(changes []rowChange) error {
	t := c.main.Table
	for _, r := range slices.Concat(c.inserts, c.updates) {
		for _, name := range t.Watched {
			if value, _ := r.get(name); computed(value) && !blank(value) {
				return unsafef("cannot tell what %s.%s would grant; set it to a plain value", t.Name, name)
			}
		}
	}
	if limit, _ := c.db.Statement.Clauses["LIMIT"].Expression.(clause.Limit); c.dialect == sqltext.MySQL && c.action != actCreate && limit.Limit != nil &&
		*limit.Limit >= 0 && *limit.Limit < len(changes) {
		return unsafef("cannot tell which grants of %s the limit leaves, to audit them; pick them by their keys", t.Name)
	}
	orgs, err := c.orgsOfGrants(changes)
	if err != nil {
		return err
	}
	given, members := gifts{}, map[[2]string]bool{}
	var invalid error
	for _, r := range changes {
		before, _ := readGrant(t, r.before)
		after, err := readGrant(t, r.after)
		if err != nil {
			return err
		}
		if before == after && orgs[r.before] == orgs[r.after] {
			continue
		}
		if before.exists() {
			c.noteGrant(audit.RowRoleRemoved, before, orgs[r.before])
		}
		if !after.exists() {
			continue
		}
		c.noteGrant(audit.RowRoleGranted, after, orgs[r.after])
		if after.user != c.actor.User && after.outlasts(c.actor.Ends) {
			return &denial{rbackit.ErrForbidden.WithMessage("A role that you give must end no later than your membership"), t.Resource + ":" + c.action, t.Name}
		}
		if r.before != nil {
			given.add(actUpdate, after, r.after)
		} else if !c.isFirstGrant(r.after) {
			given.add(actCreate, after, r.after)
		}
		if invalid == nil {
			invalid = c.validate(after, cmp.Or(orgs[r.after], c.actor.Org), members)
		}
	}
	if err := c.addPossibleInserts(given); err != nil {
		return err
	}
	if c.action == actUpdate && changesSharing(t, c.updates[0]) && c.limitedInGiving() {
		c.judged = predicate.And(c.judged, grantsLike(t, changes))
	}
	return cmp.Or(c.checkGifts(given), invalid)
}

// orgsOfGrants returns the org of the row that each grant is on, for a caller who is in no one org.
func (c *checker) orgsOfGrants(changes []rowChange) (map[*record]string, error) {
	if c.actor.Kind != actor.AllOrgs {
		return nil, nil
	}
	on := c.main.Table.Grant.On
	from, to := on.From, on.To
	if on.PerOrg() {
		from, to = []string{from[0], on.Table.Org.Name}, []string{to[0], on.Target.Org.Name}
	}
	var records []*record
	var keys []key
	for _, change := range changes {
		for _, r := range []*record{change.before, change.after} {
			if r != nil {
				records, keys = append(records, r), append(keys, key{to, r.key(from).values})
			}
		}
	}
	findings, err := c.lookUp(rowsOf(c.main.Inner(on.Target), actRead), keys)
	orgs := map[*record]string{}
	for i, f := range findings {
		orgs[records[i]] = f.otherOrg
	}
	return orgs, err
}

// validate refuses a grant that would give nothing. A job that has met no Auth
// has no policy and no members to go by. members remembers who has been found.
func (c *checker) validate(g grant, org string, members map[[2]string]bool) error {
	t, kit := c.main.Table, c.kit()
	if (g.user == "") == (g.team == "") {
		return rbackit.ErrInvalid.WithMessage("A grant needs one holder: a user or a team")
	}
	if kit == nil {
		return nil
	}
	if roles := c.rules(t).RowRoles(t.Grant.On.Target.Resource); !slices.Contains(roles, g.role) {
		return rbackit.ErrInvalid.WithMessage("Invalid role. Must be one of: " + strings.Join(roles, ", "))
	}
	isMember := func(user string) (bool, error) {
		if valid := ident.Check("user id", user) == nil && org != ""; !valid || members[[2]string{org, user}] {
			return valid, nil
		}
		found, err := kit.Lookup(c.contextInTx(), user, org)
		members[[2]string{org, user}] = found.Member
		return found.Member, err
	}
	if g.team != "" || g.user == c.actor.User && c.actor.Member {
		return nil
	}
	if found, err := isMember(g.user); found || err != nil {
		return err
	}
	// Where only tokens say who is a member, the store cannot tell.
	if c.actor.Trusted && c.actor.Member {
		if stored, err := isMember(c.actor.User); !stored {
			return err
		}
	}
	return rbackit.ErrInvalid.WithMessage(fmt.Sprintf("%q is not a member of this organization", policy.Clip(g.user)))
}

func (c *checker) noteGrant(eventType string, g grant, org string) {
	e := c.actor.Event(eventType)
	e.Org, e.ResourceID = cmp.Or(org, e.Org), g.row
	e.Action, e.Target = c.main.Table.Grant.On.Target.Resource+"/"+g.role, cmp.Or(g.user, g.team)
	var details []string
	if g.user == "" {
		details = append(details, "team")
	}
	if !g.expires.IsZero() {
		details = append(details, "until "+g.expires.Format(time.RFC3339))
	}
	e.Detail = strings.Join(details, ", ")
	c.events = append(c.events, e)
}

// GrantTables implements scoping.Models.
func (s *scoper) GrantTables() (tables []scoping.GrantTable) {
	for _, t := range s.models.Current().Tables {
		if t.Grant == nil || t.Grant.User == nil || t.Err != nil {
			continue
		}
		w := predicate.Writer{Statement: &gorm.Statement{DB: s.root}, Dialect: s.dialect}
		org := w.OrgOf(predicate.Of(t))
		live := &gorm.Statement{DB: s.root, Table: t.Name}
		for _, eq := range t.Grant.Live {
			_, _ = live.WriteString(" AND ")
			eq.Build(live)
		}
		on := t.Grant.On
		tables = append(tables, scoping.GrantTable{Table: w.Quote(t.Name), Holder: w.Quote(t.Grant.User.Name),
			OrgOf: w.SQL.String(), HolderKind: t.Grant.User.Kind(), OrgKind: org.Kind(),
			Resource: on.Target.Resource, Role: w.Quote(t.Grant.Role.Name), Row: w.Quote(on.From[0]), RowKind: (&catalog.Column{Type: t.Fields[on.From[0]].IndirectFieldType}).Kind(),
			Live: s.root.Explain("TRUE"+live.SQL.String(), live.Vars...)})
	}
	return tables
}
