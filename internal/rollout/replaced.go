package rollout

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// A server that restarts during a roll-out has the file of the last release.
// The store remembers the files that it has had, to tell that from an edit.

const filesKept = 2000 // within maxSetting

var errReplaced = errors.New("a later file has replaced this one, and it would give back access that has been removed since; " +
	"to roll back on purpose, run rbackit apply with it, save it again while the app runs, or start once with Config.ForcePolicy")

// fingerprint is the same for files with the same rules, in any order.
func fingerprint(m *policy.Model, rules []policy.Rule) string {
	all := sha256.Sum256([]byte(m.Text))
	for _, r := range rules {
		one := sha256.Sum256([]byte(r.Type + "\x00" + strings.Join(r.V[:], "\x00")))
		subtle.XORBytes(all[:], all[:], one[:])
	}
	return hex.EncodeToString(all[:12])
}

// rememberFiles notes the file that is applied, and the one that it replaces.
func (e *edit) rememberFiles(ctx context.Context, tx store.Tx) error {
	text, err := tx.Setting(ctx, store.FilesKey)
	if err != nil {
		return err
	}
	newest := []string{fingerprint(e.before.Model, e.applied), fingerprint(e.model, e.file.Rules)}
	files := append(slices.DeleteFunc(strings.Fields(text), func(f string) bool { return slices.Contains(newest, f) }), newest...)
	return tx.SetSetting(ctx, store.FilesKey, strings.Join(files[max(len(files)-filesKept, 0):], " "))
}

// checkNotReplaced returns errReplaced for a file that the store has had before, if it gives anybody more than they have.
func (e *edit) checkNotReplaced(ctx context.Context) error {
	text, err := e.reader.Setting(ctx, store.FilesKey)
	if err != nil || !strings.Contains(text, fingerprint(e.model, e.file.Rules)) {
		return err
	}
	added := map[string][]policy.Rule{policy.EveryOrg: nil}
	for _, r := range e.Removed {
		added[r.Org()] = nil
	}
	for _, r := range e.Added {
		added[r.Org()] = append(added[r.Org()], r)
	}
	for org, rules := range added {
		switch gives, err := e.givesIn(ctx, org, rules); {
		case err != nil:
			return err
		case gives:
			return errReplaced
		}
	}
	return nil
}

// givesIn reports whether a role or a member of org gains by the edit, which adds these rules there.
func (e *edit) givesIn(ctx context.Context, org string, added []policy.Rule) (_ bool, err error) {
	var was, is []policy.Rule
	if org != policy.EveryOrg {
		if was, err = e.reader.Rules(ctx, org); err != nil {
			return false, err
		}
		is = slices.DeleteFunc(slices.Concat(was, added), func(r policy.Rule) bool { return e.removed[r] || r.IsMembership() })
	}
	if slices.ContainsFunc(policy.DiffIn(e.old, e.next, was, is), func(c policy.Change) bool { return c.Gains }) {
		return true, nil
	}
	joining := slices.DeleteFunc(slices.Clone(added), func(r policy.Rule) bool { return !r.IsMembership() })
	if len(joining) == 0 && !e.model.HasEffect {
		return false, nil
	}
	had, has, err := e.rolesAround(ctx, org, joining)
	before, oldOrg, nextOrg := had.byUser(), e.old.Org(was), e.next.Org(is)
	for user, roles := range has.byUser() {
		if before[user] == nil || !slices.Equal(before[user], roles) && !oldOrg.Rights("", before[user], nil).Covers(nextOrg.Rights("", roles, nil)) {
			return true, err
		}
	}
	return false, err
}

func (ms memberships) byUser() map[string][]string {
	roles := map[string][]string{}
	for _, r := range ms {
		roles[r.Subject()] = append(roles[r.Subject()], r.Role())
	}
	return roles
}
