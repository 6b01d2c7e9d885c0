package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

const (
	defaultPolicy = "policy.csv"
	defaultModel  = "model.conf"
	// dbVariable keeps a password out of the process list and the shell's history.
	dbVariable = "RBACKIT_DB"
)

// flags are those that several commands share.
type flags struct {
	policyFile, modelFile, db, plan string
	json                            bool
	ladder                          policy.Ladder
}

type flagSet int

const (
	policyFlag flagSet = 1 << iota
	modelFlag
	dbFlag
	jsonFlag
	ladderFlags
	planFlag

	fileFlags = policyFlag | modelFlag | ladderFlags
)

func (c *cli) with(set flagSet, cmd *cobra.Command) *cobra.Command {
	f := cmd.Flags()
	if set&policyFlag != 0 {
		f.StringVar(&c.policyFile, "policy", "", "the policy `FILE` (default "+defaultPolicy+")")
	}
	if set&modelFlag != 0 {
		f.StringVar(&c.modelFile, "model", "", "the model `FILE` (default: the model.conf beside the policy, the database's, or the built-in one)")
	}
	if set&dbFlag != 0 {
		f.StringVar(&c.db, "db", "", "the database `URL`: a SQLite file, postgres://... or mysql://...")
	}
	if set&jsonFlag != 0 {
		f.BoolVar(&c.json, "json", false, "print JSON")
	}
	if set&planFlag != 0 {
		f.StringVar(&c.plan, "plan", "", "answer as in an org on this `PLAN` (default: the org's own, if there is a database)")
	}
	if set&ladderFlags != 0 {
		f.StringVar(&c.ladder.Top, "top-role", "", "an org's highest `ROLE` (default: the app's, if there is a database, or owner)")
		f.StringSliceVar(&c.ladder.Global, "global-roles", nil, "the `ROLES` that hold in every org (default: the app's, or super_admin)")
	}
	return cmd
}

func (c *cli) policyPath() string { return cmp.Or(c.policyFile, defaultPolicy) }

// needDB is for commands that cannot work without a database. The others never
// read the variable, so that it cannot turn a check of a file into one of a database.
func (c *cli) needDB() error {
	if c.db = cmp.Or(c.db, os.Getenv(dbVariable)); c.db == "" {
		return errors.New("name the database with --db URL, or set " + dbVariable)
	}
	return nil
}

// model returns the model that is named, or that lies beside policyPath, or else fallback.
func (c *cli) model(policyPath string, fallback *policy.Model) (*policy.Model, error) {
	path := c.modelFile
	if path == "" && policyPath != "" {
		beside := filepath.Join(filepath.Dir(policyPath), defaultModel)
		if _, err := os.Stat(beside); !errors.Is(err, fs.ErrNotExist) {
			path = beside
		}
	}
	if path == "" {
		return fallback, nil
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	m, err := policyfile.ParseModel(path, text)
	if err != nil {
		return nil, badModel{err, path, text}
	}
	return m, nil
}

// badModel marks a model that was read and cannot be served.
type badModel struct {
	error
	path, text string
}

func builtInModel() (*policy.Model, error) {
	return policyfile.ParseModel("the built-in model", rbackit.StarterModel())
}

func readText(path string) (string, error) {
	data, err := policyfile.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := policyfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func readPolicy(path string, m *policy.Model) (*policyfile.File, error) {
	data, err := policyfile.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) && path == defaultPolicy {
		return nil, errors.New("there is no " + defaultPolicy + " here; name the file with --policy, or write one with: rbackit init")
	}
	if err != nil {
		return nil, err
	}
	return policyfile.Parse(path, data, m)
}

func (c *cli) warn(warnings []policyfile.Problem) {
	for _, w := range warnings {
		fmt.Fprintln(c.log, asWarning(w))
	}
}

func asWarning(p policyfile.Problem) policyfile.Problem {
	p.Message = "warning: " + p.Message
	return p
}

// operator is who the audit trail names for a change.
func operator() string {
	if u, err := user.Current(); err == nil {
		return "cli:" + u.Username
	}
	return "cli"
}
