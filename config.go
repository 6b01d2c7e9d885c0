package rbackit

import (
	"cmp"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/store"
)

// Store is where the policy, members and audit events are kept. Package
// gormstore provides it; it cannot be implemented outside this module.
type Store interface{ store.Holder }

// Config sets up an [Auth]. Most apps set PolicyFile and Store, and no more.
type Config struct {
	// PolicyFile is applied at start and again whenever it is saved. A fleet of
	// servers leaves it empty and runs "rbackit apply" instead; the starter
	// policy then seeds a store that has no rules.
	PolicyFile string
	// ModelFile is the Casbin model. The default is the model.conf beside
	// PolicyFile if there is one, or else the built-in model.
	ModelFile string
	// ForcePolicy applies PolicyFile even if it drops a role that members hold
	// or leaves a guard that nobody can pass.
	ForcePolicy bool

	// Store holds the members. Without one, roles come from the policy file
	// and from tokens, which are trusted until they expire, and events go only
	// to Logger.
	Store Store
	// TrustTokenRoles takes a caller's roles from the token until it expires,
	// not from the store. Changes to members and roles still check the store.
	TrustTokenRoles bool

	// TopRole is the highest role in an org. It and the roles that it inherits
	// are the ones that an org can grant. The default is "owner", or the
	// policy's only top role. A store remembers the last one that was set.
	TopRole string
	// GlobalRoles hold in every org without a membership. The default is
	// "super_admin". A store remembers the last ones that were set.
	GlobalRoles []string

	// MaxStaleness is how long decisions come from the cache while the store
	// is away. After that they fail with [ErrUnavailable]. The default is 30
	// seconds and the least is one second.
	MaxStaleness time.Duration
	// CacheSize is the most members kept in memory. The default is 250,000.
	CacheSize int
	// Logger gets audit events and warnings. The default is [slog.Default].
	Logger *slog.Logger
}

func (c Config) withDefaults() (Config, error) {
	c.MaxStaleness = cmp.Or(c.MaxStaleness, 30*time.Second)
	c.CacheSize = cmp.Or(c.CacheSize, 250_000)
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if c.ModelFile == "" && c.PolicyFile != "" {
		beside := filepath.Join(filepath.Dir(c.PolicyFile), "model.conf")
		if _, err := os.Stat(beside); !errors.Is(err, os.ErrNotExist) {
			c.ModelFile = beside
		}
	}
	switch {
	case c.MaxStaleness < time.Second:
		return c, errors.New("Config.MaxStaleness must be at least one second")
	case c.CacheSize < 0:
		return c, errors.New("Config.CacheSize must not be negative")
	}
	return c, nil
}

func (c Config) ladder() policy.Ladder { return policy.Ladder{Top: c.TopRole, Global: c.GlobalRoles} }
