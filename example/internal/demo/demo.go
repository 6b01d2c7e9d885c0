// Package demo holds what the example apps have in common and what has nothing
// to do with access control: flags, the server, accounts and paging.
package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"gorm.io/gorm"
)

// Spec describes an example app.
type Spec struct {
	// Name is for people. In lower case it also names the default database.
	Name string
	// PolicyFile is the default policy, from the root of the repository, and
	// Policy is the text that stands in for it anywhere else. Both default to
	// the kit's starter.
	PolicyFile, Policy string
	// Accounts are created in an empty database.
	Accounts []Account
	// Try is the path that the printed curl line reads, as the first account.
	Try string
	// Flags adds the app's own flags. It may be nil.
	Flags func(*flag.FlagSet)
	// Run wires the app together and ends by calling [Env.Serve].
	Run func(*Env) error
}

// Env is what the flags and the environment give an app.
type Env struct {
	DB         *gorm.DB
	PolicyFile string
	Secret     []byte
	Cookie     string // the name of the session cookie
	Logger     *slog.Logger

	spec    Spec
	options options
	ctx     context.Context // ends when the app is told to stop
	stdout  io.Writer
	unlock  func()
}

type options struct {
	addr, db, policy, metrics string
	routes, json              bool
}

// errUsage stands for a mistake that the flag package has already explained.
var errUsage = errors.New("wrong flags")

// Main runs the app until it is interrupted.
func Main(spec Spec) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	switch err := Run(ctx, spec, os.Args[1:], os.Stdout, os.Stderr); {
	case err == nil, errors.Is(err, flag.ErrHelp):
	case errors.Is(err, errUsage):
		os.Exit(2)
	default:
		fmt.Fprintf(os.Stderr, "%s: %v\n", spec.slug(), err)
		os.Exit(1)
	}
}

// Run runs the app with the given flags until ctx ends.
func Run(ctx context.Context, spec Spec, args []string, stdout, stderr io.Writer) (err error) {
	env := &Env{spec: spec, ctx: ctx, stdout: stdout, Cookie: spec.slug() + "_session", Logger: slog.New(slog.NewTextHandler(stderr, nil))}
	if env.options, err = spec.parse(args, stderr); err != nil {
		return err
	}
	env.Secret = []byte(cmp.Or(os.Getenv("JWT_SECRET"), rand.Text()+rand.Text()))

	database, folder := env.options.db, spec.dataFolder(env.options.db)
	env.PolicyFile = cmp.Or(env.options.policy, spec.findPolicy(folder))
	if env.options.routes { // which must leave the real database alone
		if folder, err = os.MkdirTemp("", spec.slug()); err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		database, env.Logger = filepath.Join(folder, "routes.db"), slog.New(slog.DiscardHandler)
	}
	if env.PolicyFile == "" {
		if env.PolicyFile, err = spec.writePolicy(folder); err != nil {
			return err
		}
	}
	if database == spec.defaultDB() {
		if err := os.MkdirAll(folder, 0o750); err != nil {
			return err
		}
	}
	closeDB, err := env.open(database)
	if err != nil {
		return err
	}
	defer closeDB()
	return spec.Run(env)
}

func (s Spec) slug() string { return strings.ToLower(s.Name) }

func (s Spec) parse(args []string, stderr io.Writer) (options, error) {
	var o options
	flags := flag.NewFlagSet(s.slug(), flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.StringVar(&o.addr, "addr", "127.0.0.1:8080", "listen on this `address`")
	flags.StringVar(&o.db, "db", s.defaultDB(), "a SQLite file, or a postgres:// or mysql:// `URL`")
	flags.StringVar(&o.policy, "policy", "", "follow this policy `file` (default: the repository's, or a starter beside the database)")
	flags.StringVar(&o.metrics, "metrics", "", "serve /metrics on this private `address`")
	flags.BoolVar(&o.routes, "routes", false, "print which roles may call each route, and exit")
	flags.BoolVar(&o.json, "json", false, "with -routes, print JSON for \"rbackit diff --routes\"")
	if s.Flags != nil {
		s.Flags(flags)
	}
	if err := flags.Parse(args); err != nil {
		return o, errors.Join(errUsage, err)
	}
	if flags.NArg() > 0 || o.json && !o.routes {
		flags.Usage()
		return o, errUsage
	}
	return o, nil
}
