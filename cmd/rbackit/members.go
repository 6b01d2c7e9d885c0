package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

type member struct {
	Org          string    `json:"orgId"`
	User         string    `json:"userId"`
	Roles        []string  `json:"roles"`
	Teams        []string  `json:"teams"`
	PrimaryOwner bool      `json:"primaryOwner"`
	Expires      time.Time `json:"expiresAt,omitzero"`
}

func memberOf(m store.Member) member {
	return member{m.Org, m.User, policy.DisplayNames(m.Roles), list(m.Teams), m.PrimaryOwner, m.Ends.UTC()}
}

// A memberChange is one call on the kit, for a user in an org or in *.
type memberChange struct {
	auth      *rbackit.Auth
	org, user string
	args      []string // after the user: roles, or a time
	global    []string // what the user holds in * now
}

func (c *cli) membersCommand() *cobra.Command {
	cmd := group("members", "List, add and remove members",
		c.listMembersCommand(),
		c.changeCommand("add USER ROLE...", "Make a user a member, or give them a global role", true, memberChange.add),
		c.changeCommand("set USER ROLE...", "Replace a member's roles", true, memberChange.set),
		c.changeCommand("set-expiry USER WHEN", "Make a membership end at a date, at a time, after a while such as 30d, or never", false, memberChange.setExpiry),
		c.changeCommand("remove USER", "End a membership, or take a user's global roles", true, memberChange.remove),
		c.changeCommand("create-org FOUNDER", "Create an org, with its founder as the primary owner", false, memberChange.createOrg),
		c.changeCommand("set-owner USER", "Make a member the primary owner, with the top role", false, memberChange.setOwner),
	)
	cmd.Long = `List, add and remove members. Changes keep the member rules and are audited.
A change that a rule refuses gives status 1.`
	cmd.Example = `  rbackit members add 1 super_admin --global --db app.db
  rbackit members create-org 42 --org org-1 --db app.db
  rbackit members add 43 agent --org org-1 --db app.db
  rbackit members list --org org-1 --db app.db`
	return cmd
}

func (m memberChange) add(ctx context.Context) error {
	if m.org != policy.EveryOrg {
		return m.auth.AddMember(ctx, m.user, m.args...)
	}
	return m.auth.SetGlobalRoles(ctx, m.user, append(m.args, m.global...)...)
}

func (m memberChange) set(ctx context.Context) error {
	if m.org != policy.EveryOrg {
		return m.auth.SetRoles(ctx, m.user, m.args...)
	}
	return m.auth.SetGlobalRoles(ctx, m.user, m.args...)
}

func (m memberChange) setExpiry(ctx context.Context) error {
	if m.args[0] == "never" {
		return m.auth.SetExpiry(ctx, m.user, time.Time{})
	}
	at, ok := parseMoment(m.args[0], 1)
	if !ok || at.Before(time.Now()) {
		return fmt.Errorf("%q is no moment in the future; give a date (2030-01-31, in UTC), a time (2030-01-31T09:00:00Z), a while (30d, 12h) or never", m.args[0])
	}
	return m.auth.SetExpiry(ctx, m.user, at)
}

func (m memberChange) remove(ctx context.Context) error {
	switch {
	case m.org != policy.EveryOrg:
		return m.auth.RemoveMember(ctx, m.user)
	case len(m.global) == 0:
		return rbackit.ErrNotFound
	}
	return m.auth.SetGlobalRoles(ctx, m.user)
}

func (m memberChange) createOrg(ctx context.Context) error {
	return m.auth.CreateOrg(ctx, m.org, m.user)
}
func (m memberChange) setOwner(ctx context.Context) error { return m.auth.TransferOrg(ctx, m.user) }

// orgFlags adds --org and --global, and returns a function that gives the org they name, or "".
func orgFlags(cmd *cobra.Command, withGlobal bool) func() string {
	org, global := cmd.Flags().String("org", "", "the `ORG`"), new(bool)
	if withGlobal {
		cmd.Flags().BoolVar(global, "global", false, "global roles, which hold in every org")
		cmd.MarkFlagsMutuallyExclusive("org", "global")
	}
	return func() string {
		if *global {
			return policy.EveryOrg
		}
		return *org
	}
}

func (c *cli) changeCommand(use, short string, withGlobal bool, do func(memberChange, context.Context) error) *cobra.Command {
	cmd := c.with(dbFlag|jsonFlag, &cobra.Command{Use: use, Short: short, Args: takes(strings.Count(use, " "), strings.Count(use, " "))})
	if strings.HasSuffix(use, "...") {
		cmd.Args = takes(2, 1+ident.MaxRoles)
	}
	org := orgFlags(cmd, withGlobal)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		m := memberChange{org: org(), user: strings.TrimPrefix(args[0], policy.UserPrefix), args: args[1:]}
		err := ident.Check("user id", m.user)
		switch {
		case err != nil:
		case m.org == "" && withGlobal:
			err = errors.New("name the org with --org, or use --global")
		case m.org != policy.EveryOrg || !withGlobal:
			err = ident.Check("org id of --org", m.org)
		}
		if err != nil {
			return wrongCall(cmd, err)
		}
		st, err := c.writeExistingDB(cmd)
		if err != nil {
			return err
		}
		now, err := c.changeMember(cmd.Context(), st, m, do)
		if err != nil {
			return m.explain(err)
		}
		return report(c, now, func() {
			more := ""
			if now.PrimaryOwner {
				more = ", and is its primary owner"
			} else if !now.Expires.IsZero() {
				more = ", until " + now.Expires.Format(time.RFC3339)
			}
			c.sayf("%s now holds %s in %s%s.", now.User, cmp.Or(strings.Join(now.Roles, ", "), "no role"), now.Org, more)
		})
	}
	return cmd
}

// changeMember makes the change through the kit, and returns the member as they then are.
func (c *cli) changeMember(ctx context.Context, st rbackit.Store, m memberChange, do func(memberChange, context.Context) error) (now member, err error) {
	backend := store.BackendOf(st)
	if m.org != policy.EveryOrg {
		if err := refuseOwnTable(ctx, backend); err != nil {
			return now, err
		}
	}
	held, err := backend.Membership(ctx, "", m.user)
	if err != nil {
		return now, err
	}
	if m.auth, err = c.auth(rbackit.Config{Store: st}); err != nil {
		return now, err
	}
	m.global = held.Global
	job := asOperator(ctx)
	if m.org == policy.EveryOrg {
		job = rbackit.AllOrgs(job, "rbackit members")
	} else {
		job = rbackit.ForOrg(job, m.org)
	}
	if err := errors.Join(do(m, job), m.auth.Close()); err != nil {
		return now, err
	}
	rows, err := membersIn(ctx, backend, m.org, m.user)
	return memberOf(append(rows, store.Member{Org: m.org, User: m.user})[0]), err
}

// auth starts the kit, with only its errors in the log.
func (c *cli) auth(config rbackit.Config) (*rbackit.Auth, error) {
	config.Logger = slog.New(slog.NewTextHandler(c.log, &slog.HandlerOptions{Level: slog.LevelError}))
	return rbackit.New(config)
}

// asOperator only names the operator in the trail of a job that is made from it.
func asOperator(ctx context.Context) context.Context {
	return actor.With(ctx, actor.Actor{Kind: actor.User, User: operator()})
}

// explain words the kit's refusals for the command line.
func (m memberChange) explain(err error) error {
	var refused *rbackit.Error
	switch {
	case !errors.As(err, &refused):
		return err
	case refused.Code == "no_top_role":
		return refusal{errors.New("the policy has no top role; name one with: rbackit import --top-role ROLE --yes")}
	case refused.Message == rbackit.ErrNotFound.Message:
		return refusal{fmt.Errorf("%s holds no role in %s", m.user, m.org)}
	case refused.Status == http.StatusNotFound:
		return refusal{fmt.Errorf("the org %s does not exist; create it with: rbackit members create-org FOUNDER --org %[1]s", m.org)}
	case refused.Status == http.StatusConflict:
		return refusal{err}
	}
	return err
}

func (c *cli) listMembersCommand() *cobra.Command {
	cmd := c.with(dbFlag|jsonFlag, &cobra.Command{
		Use: "list", Short: "List the members of one org or of all", Args: takes(0, 0),
	})
	org, f := orgFlags(cmd, true), formatFlag(cmd)
	user := cmd.Flags().String("user", "", "only this `USER`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		db, err := c.readKitDB(cmd)
		if err != nil {
			return err
		}
		if org() != policy.EveryOrg {
			if err := refuseOwnTable(cmd.Context(), db); err != nil {
				return err
			}
		}
		found, err := membersIn(cmd.Context(), db, org(), strings.TrimPrefix(*user, policy.UserPrefix))
		if err != nil {
			return err
		}
		members, rows := []member{}, [][]string{{"org", "user", "roles", "teams", "primary owner"}}
		if slices.ContainsFunc(found, func(m store.Member) bool { return !m.Ends.IsZero() }) {
			rows[0] = append(rows[0], "expires")
		}
		for _, row := range found {
			m, owner, expires := memberOf(row), "", ""
			if !m.Expires.IsZero() {
				expires = m.Expires.Format(time.RFC3339)
			}
			if m.PrimaryOwner {
				owner = "yes"
			}
			members = append(members, m)
			rows = append(rows, []string{m.Org, m.User, strings.Join(m.Roles, ", "), strings.Join(m.Teams, ", "), owner, expires}[:len(rows[0])])
		}
		return report(c, members, func() { c.sayTable(*f, rows) })
	}
	return cmd
}

// membersIn takes an empty org or user as any.
func membersIn(ctx context.Context, r store.Reader, org, user string) (members []store.Member, err error) {
	orgs := []string{cmp.Or(org, policy.EveryOrg)}
	switch {
	case user != "":
		members, err = r.MembershipsOf(ctx, user, store.Page{})
		orgs[0] = policy.EveryOrg
	case org == "":
		var all []string
		all, err = r.Orgs(ctx, "", store.Page{})
		orgs = append(orgs, all...)
	}
	if err != nil {
		return nil, err
	}
	for _, in := range orgs {
		more, err := r.Members(ctx, in, nil, store.Page{})
		if err != nil {
			return nil, err
		}
		members = append(members, more...)
	}
	return slices.DeleteFunc(members, func(m store.Member) bool { return org != "" && m.Org != org || user != "" && m.User != user }), nil
}
