package gormstore

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// A row of rbackit_endings says when a user's membership of an org will end, or
// when it last did and why. Its kind is "due", "expired" or "removed".
const endingDue = "due"

// member names a membership.
type member struct{ org, user string }

// toNano is unixNano with 0 for the zero time, and fromNano is the way back.
func toNano(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return unixNano(t)
}

func fromNano(nano int64) time.Time {
	if nano == 0 {
		return time.Time{}
	}
	return time.Unix(0, nano).UTC()
}

func (t *transaction) SetExpiry(ctx context.Context, org, user string, at time.Time) error {
	if !at.IsZero() {
		return t.exec(ctx, "INSERT INTO rbackit_endings (org, user_id, kind, unix_nano) VALUES (?, ?, 'due', ?) "+
			fmt.Sprintf(t.dialect.onConflict, "org, user_id")+" kind = 'due', unix_nano = ?", org, user, unixNano(at), unixNano(at))
	}
	if kind, err := t.endingOf(ctx, org, user); err != nil || kind != endingDue {
		return err
	}
	return t.exec(ctx, "DELETE FROM rbackit_endings WHERE org = ? AND user_id = ?", org, user)
}

// unexpired returns the condition that a row of ro, in org, is no membership that has
// expired. It looks up one primary key, which leaves a planner no slow way to do it.
func (r *reader) unexpired(ro *roster, org string) statement {
	expired := r.current(org, sqlf("SELECT CASE WHEN ending.kind = 'due' AND ending.unix_nano <= ? THEN 1 END FROM rbackit_endings ending"+
		" WHERE ending.org = ? AND ending.user_id = "+ro.bareUser, time.Now().UnixNano(), org))
	return statement{"(" + expired.text + ") IS NULL", expired.args}
}

// endingOf returns the kind of the user's ending, or "" if they have none.
func (r *reader) endingOf(ctx context.Context, org, user string) (kind string, err error) {
	err = r.each(ctx, r.current(org, sqlf("SELECT kind FROM rbackit_endings WHERE org = ? AND user_id = ?", org, user)), func() {}, &kind)
	return kind, err
}

func (r *reader) Expired(ctx context.Context, atMost int) (expired []store.Member, err error) {
	var m store.Member
	s := sqlf("SELECT org, user_id FROM rbackit_endings WHERE kind = 'due' AND unix_nano <= ? ORDER BY unix_nano"+limit(store.Page{Limit: atMost}), time.Now().UnixNano())
	err = r.each(ctx, s, func() { expired = append(expired, m) }, &m.Org, &m.User)
	if err != nil || len(expired) == 0 || r.app != nil {
		return expired, err
	}
	// A program that was opened without the app's table, as the command line is, cannot delete its rows.
	if table, err := r.Setting(ctx, store.MemberTableKey); err != nil || table != "" {
		return nil, err
	}
	return expired, nil
}

// beginMembership keeps a new member from finding what an earlier membership
// left behind: one that was deleted directly, or that ended in a race with a grant.
func (t *transaction) beginMembership(ctx context.Context, org, user string) error {
	kind, err := t.endingOf(ctx, org, user)
	if err != nil {
		return err
	}
	if kind == "" {
		return t.SetTeams(ctx, org, user, nil)
	}
	return t.endMemberships(ctx, []member{{org, user}}, kind == endingDue)
}

// endMemberships deletes all that goes with memberships that have lost their last role.
func (t *transaction) endMemberships(ctx context.Context, members []member, record bool) error {
	members = slices.DeleteFunc(members, func(m member) bool { return m.org == policy.EveryOrg })
	if len(members) == 0 {
		return nil
	}
	tables, err := t.grantTables(ctx)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(members, t.dialect.rowsAtATime) {
		if err := t.dropTeams(ctx, some); err != nil {
			return err
		}
		if record {
			if err := t.recordEndings(ctx, some); err != nil {
				return err
			}
		}
		if err := t.dropRowGrants(ctx, tables, some); err != nil {
			return err
		}
	}
	return nil
}

// recordEndings notes that the memberships end now, unless they have expired
// already.
func (t *transaction) recordEndings(ctx context.Context, members []member) error {
	now := time.Now().UnixNano()
	var args []any
	for _, m := range members {
		args = append(args, m.org, m.user, now)
	}
	// MariaDB's second assignment sees the result of the first, so the kind goes last.
	const expired = "rbackit_endings.kind = 'due' AND rbackit_endings.unix_nano < ?"
	return t.exec(ctx, "INSERT INTO rbackit_endings (org, user_id, kind, unix_nano) VALUES "+repeat("(?, ?, 'removed', ?)", len(members))+" "+
		fmt.Sprintf(t.dialect.onConflict, "org, user_id")+
		" unix_nano = CASE WHEN "+expired+" THEN rbackit_endings.unix_nano ELSE ? END,"+
		" kind = CASE WHEN rbackit_endings.kind = 'due' THEN 'expired' ELSE 'removed' END", append(args, now, now)...)
}

// dropTeams first looks for the members who are in a team; most are not.
func (t *transaction) dropTeams(ctx context.Context, members []member) error {
	var inTeams []member
	var found member
	err := t.each(ctx, t.current(orgOf(members), t.rowsOf(members, "rbackit_teams", "org, user_id")),
		func() { inTeams = append(inTeams, found) }, &found.org, &found.user)
	if err != nil || len(inTeams) == 0 {
		return err
	}
	where := among(inTeams, orgColumn, userColumn)
	return t.exec(ctx, "DELETE FROM rbackit_teams WHERE "+where.text, where.args...)
}

// rowsOf selects the members' rows of one of the kit's tables. Like forEach, on PostgreSQL it looks each up by itself.
func (r *reader) rowsOf(members []member, table, columns string) statement {
	if r.dialect != postgresDialect || len(members) == 1 {
		return selectFrom(table, columns, among(members, orgColumn, userColumn))
	}
	var args []any
	for _, m := range members {
		args = append(args, m.org, m.user)
	}
	return sqlf("SELECT found.* FROM (VALUES "+repeat("(CAST(? AS text), CAST(? AS text))", len(members))+") AS wanted (of_org, of_user), "+
		"LATERAL (SELECT "+columns+" FROM "+table+" WHERE org = of_org AND user_id = of_user OFFSET 0) AS found", args...)
}

// among returns the condition that a row is of one of members, of whom there is at least one.
func among(members []member, orgs, users column) statement {
	return anyOf(members, func(org string, ids []string) statement { return join(" AND ", orgs.is(org), users.is(ids...)) })
}

// anyOf joins the conditions for the members of each org.
func anyOf(members []member, inOrg func(org string, users []string) statement) statement {
	usersOf := map[string][]string{}
	for _, m := range members {
		usersOf[m.org] = with(usersOf[m.org], m.user)
	}
	var conditions []statement
	for _, org := range slices.Sorted(maps.Keys(usersOf)) {
		conditions = append(conditions, inOrg(org, usersOf[org]))
	}
	return join("", sqlf("("), join(" OR ", conditions...), sqlf(")"))
}

// orgOf returns the org of members, if they have just one, and otherwise "".
func orgOf(members []member) string {
	if slices.ContainsFunc(members, func(m member) bool { return m.org != members[0].org }) {
		return ""
	}
	return members[0].org
}

// only returns the org, if there is just one, and otherwise "".
func only(orgs []string) string {
	if len(orgs) != 1 {
		return ""
	}
	return orgs[0]
}

// repeat returns n copies of text, with commas between them.
func repeat(text string, n int) string { return text + strings.Repeat(", "+text, n-1) }
