package session

import (
	"fmt"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/catalog"
	"github.com/rbackit/rbackit/internal/ident"
	"github.com/rbackit/rbackit/internal/policy"
)

// CheckMembers refuses a user who is no member of the org, where the store knows the members.
func (s *Session) CheckMembers(org string, users []string) error {
	kit, a := s.Kit(), s.Actor
	if kit == nil {
		return nil
	}
	isMember := func(user string) (bool, error) {
		if ident.Check("user id", user) != nil || org == "" {
			return false, nil
		}
		found, err := kit.Lookup(s.ContextInTx(), user, org)
		return found.Member, err
	}
	for _, user := range catalog.Union(users) {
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
