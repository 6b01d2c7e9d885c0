package rbackit

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"time"

	"github.com/rbackit/rbackit/internal/engine"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/rollout"
	"github.com/rbackit/rbackit/internal/scoping"
	"github.com/rbackit/rbackit/internal/store"
)

// Store is where the policy, members and audit events are kept. Package
// gormstore provides it; it cannot be implemented outside this module.
type Store interface{ store.Holder }

// Plugin is a GORM plugin that scopes models. Package orgscope provides it; it
// cannot be implemented outside this module.
type Plugin interface{ scoping.Holder }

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
	// or leaves a guard that nobody can pass, or if a later file has replaced it.
	ForcePolicy bool

	// Store holds the members. Without one, roles come from the policy file
	// and from tokens, which are trusted until they expire, and events go only
	// to Logger.
	Store Store
	// TrustTokenRoles takes a caller's roles from the token until it expires,
	// not from the store. A member whom the store has removed, or whose
	// membership has ended, is out at once. Changes to members and roles still check the store.
	TrustTokenRoles bool

	// Plugins are the scoping plugins whose models the policy is checked against.
	// Name them if the app has models outside the store's database. The default
	// is the plugin of that database, so an app without a store names them too.
	Plugins []Plugin
	// App names this program, where several with different routes share a store.
	// Each one's Verify then replaces only its own stored guards.
	App string

	// TopRole is the highest role in an org. It and the roles that it inherits
	// are the ones that an org can grant. The default is "owner", or the
	// policy's only top role. A store remembers the last one that was set.
	TopRole string
	// GlobalRoles hold in every org without a membership. The default is
	// "super_admin". A store remembers the last ones that were set, so an empty
	// list that is not nil is the way to have none. A role that leaves the list
	// gives its holders nothing.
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

func (c Config) engineOptions() (engine.Options, error) {
	o := engine.Options{
		Ladder: policy.Ladder{Top: c.TopRole, Global: c.GlobalRoles}, TrustTokenRoles: c.TrustTokenRoles, PublicError: publicError,
		MaxStaleness: cmp.Or(c.MaxStaleness, 30*time.Second), CacheSize: cmp.Or(c.CacheSize, 250_000), Logger: cmp.Or(c.Logger, slog.Default()),
	}
	for _, plugin := range c.Plugins {
		if plugin == nil || reflect.ValueOf(plugin).IsZero() {
			return o, errors.New("Config.Plugins has an empty entry; pass what orgscope.New returned")
		}
		o.Plugins = append(o.Plugins, scoping.ModelsOf(plugin))
	}
	if c.Store != nil && !reflect.ValueOf(c.Store).IsZero() {
		o.Backend = store.BackendOf(c.Store)
	}
	switch {
	case o.MaxStaleness < time.Second:
		return o, errors.New("Config.MaxStaleness must be at least one second")
	case o.CacheSize < 0:
		return o, errors.New("Config.CacheSize must not be negative")
	case c.Store != nil && o.Backend == nil:
		return o, fmt.Errorf("Config.Store is an empty %T; check the error of the call that opened it", c.Store)
	}
	return o, nil
}

func (c Config) rolloutConfig() rollout.Config {
	if c.ModelFile == "" && c.PolicyFile != "" {
		beside := filepath.Join(filepath.Dir(c.PolicyFile), "model.conf")
		if _, err := os.Stat(beside); !errors.Is(err, os.ErrNotExist) {
			c.ModelFile = beside
		}
	}
	return rollout.Config{
		PolicyFile: c.PolicyFile, ModelFile: c.ModelFile, Force: c.ForcePolicy, App: c.App,
		StarterPolicy: starterPolicy, StarterModel: starterModel,
	}
}
