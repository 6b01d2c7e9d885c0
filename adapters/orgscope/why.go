package orgscope

import (
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/predicate"
)

// Why says whether a member of the caller's org may do action on a row, and why. For a no, its
// text names what would help: an org role, a row role, a scope or a plan. It goes by what is stored, as [WhoCan] does.
//
// It is [rbackit.ErrNotFound] if the caller cannot read the row. It names no container or grant
// that the caller cannot read, nor the member's roles if the caller lacks members:read.
func Why(db *gorm.DB, user string, row any, action string) (rbackit.Explanation, error) {
	if err := ident.Check("user id", user); err != nil {
		return rbackit.Explanation{}, rbackit.ErrInvalid.WithMessage("Invalid user id: " + err.Error())
	}
	s, err := newSurvey(db, row, action, "Why")
	if err == nil {
		err = s.read()
	}
	if err != nil {
		return rbackit.Explanation{}, err
	}
	variants, err := s.Kit().WhatIf(s.ContextInTx(), s.Actor.Org, user)
	if err != nil {
		return rbackit.Explanation{}, err
	}
	if len(variants) == 0 {
		return rbackit.Explanation{Chain: []string{}, Text: user + " is not a member of this organization."}, nil
	}
	e := explainer{survey: s, member: &variants[0].Actor, action: action}
	claims, err := s.judge([]actor.Actor{*e.member})
	if err != nil {
		return rbackit.Explanation{}, err
	}
	if slices.ContainsFunc(claims, func(c claim) bool { return c.holds }) {
		return e.yes(claims), nil
	}
	return e.no(claims, variants[1:])
}

type explainer struct {
	*survey
	member *actor.Actor
	action string
}

// shows reports whether the asker may learn which role a claim rests on.
func (e explainer) shows(c claim) bool {
	if c.way.Role != nil {
		return c.grant.isShown || c.grant.isSeen && e.Actor.User == c.member.User
	}
	return !e.Is(actor.User) || e.Actor.User == c.member.User || !e.isSecret("members") || e.Actor.Rights.Can("members", predicate.Read)
}

func (e explainer) role(c claim) string {
	r := c.reason()
	switch r.Scope = ""; {
	case e.shows(c):
		return "the role " + r.String()
	case c.way.Role == nil:
		return "their role in the organization"
	}
	return "a role on it, or on what it is in"
}

func (e explainer) yes(claims []claim) rbackit.Explanation {
	answer := rbackit.Explanation{Allowed: true, Chain: []string{}}
	var reasons []string
	for _, c := range slices.DeleteFunc(claims, func(c claim) bool { return !c.holds }) {
		reason := e.role(c)
		if len(c.way.Scope) > 0 {
			reason += ", since it is in the scope " + c.way.Scope.String()
		}
		if !slices.Contains(reasons, reason) {
			reasons = append(reasons, reason)
		}
		switch decider := e.table.Decider(); {
		case len(answer.Chain) > 0 || !e.shows(c):
		case c.way.Role != nil:
			answer.Chain = []string{c.reason().Role}
		default:
			answer.Chain = e.member.Rights.With(decider.Policy).Chain(decider.Resource, e.decided())
		}
	}
	answer.Text = fmt.Sprintf("%s may %s this record, by %s.", e.member.User, e.action, strings.Join(reasons, "; and by "))
	return answer
}

// decided returns the action that the policy is asked about. For a child that is one on its parent.
func (e explainer) decided() string {
	action := e.asked.Action
	for k := e.table.Followed(); k != nil; k = k.Target.Followed() {
		action = e.Rules.Target(k, action).Action
	}
	return action
}

func (e explainer) no(claims []claim, variants []actor.Variant) (rbackit.Explanation, error) {
	var conditions []predicate.Condition
	var effects []func()
	// try has the database test one change, and notes its name if that would help.
	try := func(rules predicate.Builder, names *[]string, name string) {
		conditions = append(conditions, predicate.And(rules.Build(predicate.Rows{Table: e.table, Action: predicate.Read}), rules.Build(e.asked)))
		effects = append(effects, func() { *names = append(*names, name) })
	}
	var orgRoles, plans, unplanned []string
	for i := range variants {
		rules, _ := e.rulesOf(&variants[i].Actor)
		if v := variants[i]; v.Plan != "" {
			try(rules, &plans, v.Plan)
		} else {
			try(rules, &orgRoles, v.Role)
		}
	}
	free := *e.member
	free.Rights = free.Rights.WithoutPlan()
	rules, _ := e.rulesOf(&free)
	try(rules, &unplanned, "")
	rowRoles := make([][]string, len(e.places))
	for i, p := range e.places {
		on := p.table.Grant.On
		for _, role := range e.member.Rights.With(p.table.Policy).RowRoles(on.Target.Resource) {
			rules, _ := e.rulesOf(e.member)
			rules.Pending.GivenUp = append(rules.Pending.GivenUp, predicate.Held{Table: p.table, Row: p.id, Role: role})
			try(rules, &rowRoles[i], on.Target.Resource+"/"+role)
		}
	}
	rules, _ = e.rulesOf(e.member)
	helps, err := e.test(append(conditions, rules.Build(predicate.Rows{Table: e.table, Action: predicate.Read})))
	if err != nil {
		return rbackit.Explanation{}, err
	}
	for i, note := range effects {
		if helps[i] {
			note()
		}
	}
	text := []string{fmt.Sprintf("%s may not %s this record.", e.member.User, e.action)}
	say := func(start string, names []string) {
		if len(names) > 0 {
			text = append(text, start+strings.Join(names, ", ")+".")
		}
	}
	if decider := e.table.Decider(); unplanned != nil || e.member.Rights.With(decider.Policy).PlanWithholds(decider.Resource, e.decided()) {
		text = append(text, "The organization's plan, "+e.member.Rights.Plan()+", withholds it.")
	}
	text = append(text, e.shortfalls(claims, helps[len(effects)])...)
	say("These plans would allow it: ", plans)
	say("These roles in the organization would allow it: ", orgRoles)
	for i, p := range e.places {
		where := "what it is in"
		if on := p.table.Grant.On; p.isSeen {
			where = on.Target.Resource + " " + p.table.Spell(on.From[0], p.id)
		}
		say("These roles on "+where+" would allow it: ", rowRoles[i])
	}
	if len(text) == 1 {
		text = append(text, "No one role would allow it.")
	}
	return rbackit.Explanation{Chain: []string{}, Text: strings.Join(text, " ")}, nil
}

// shortfalls says why each role that gives the member the action does not reach the row.
func (e explainer) shortfalls(claims []claim, isReadable bool) (sentences []string) {
	for _, c := range claims {
		sentence := "They have it by " + e.role(c) + ", but "
		switch {
		case len(c.way.Scope) > 0 && (isReadable || e.asked.Action == predicate.Read):
			sentence += "only in the scope " + c.way.Scope.String() + "."
		case isReadable || e.asked.Action == predicate.Read:
			sentence += "they cannot read what the record is in."
		default:
			sentence += "they cannot read the record."
		}
		if !slices.Contains(sentences, sentence) {
			sentences = append(sentences, sentence)
		}
	}
	return sentences
}
