package session

import (
	"fmt"
	"slices"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
)

// fewUsers are looked up one by one, at a statement each.
const fewUsers = 3

// CheckMembers refuses a user who is no member of the org, where the store knows the members.
func (s *Session) CheckMembers(org string, users []string) (err error) {
	kit, a := s.Kit(), s.Actor
	if kit == nil {
		return nil
	}
	isID := func(user string) bool { return ident.Check("user id", user) == nil && org != "" }
	var known map[string]bool
	if users = catalog.Union(users); len(users) > fewUsers && !slices.ContainsFunc(users, func(user string) bool { return !isID(user) }) {
		if known, err = kit.MembersAmong(s.ContextInTx(), org, users); err != nil {
			return err
		}
	}
	isMember := func(user string) (bool, error) {
		if known[user] || !isID(user) {
			return known[user], nil
		}
		found, err := kit.Lookup(s.ContextInTx(), user, org)
		return found.Member, err
	}
	for _, user := range users {
		if user == a.User && a.Member {
			continue
		}
		if found, err := isMember(user); err != nil {
			return err
		} else if found {
			continue
		}
		// Where only tokens say who is a member, the store cannot tell.
		if a.Trusted && a.Member {
			if stored, err := isMember(a.User); !stored {
				return err
			}
		}
		return rbackit.ErrInvalid.WithMessage(fmt.Sprintf("%q is not a member of this organization", policy.Clip(user)))
	}
	return nil
}
