package main

import (
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
)

type Project struct {
	ID     uint
	OrgID  string
	Public bool
	Budget int `rbackit:"read:export;write:export|update"`
}

type ProjectMember struct {
	ID        uint
	ProjectID uint   `rbackit:"grant"`
	UserID    string `rbackit:"holder"`
	Role      string `rbackit:"role"`
}

const projectsPolicy = `g, owner, member, *
p, member, *, projects, read:public
p, member, *, projects, export:public
p, projects/lead, *, projects, *
p, projects/lead, *, project_members, *
`

func TestTheCommandsKnowTheModelsThatPassedVerify(t *testing.T) {
	file := func(more string) string {
		path := filepath.Join(t.TempDir(), "policy.csv")
		if err := os.WriteFile(path, []byte(projectsPolicy+more), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	database := testdb.SQLite(t)
	db := database.Open(t)
	plugin := orgscope.New(&Project{}, &ProjectMember{}).Scope(&Project{}, "public", func(row clause.Table, _ rbackit.Caller) clause.Expression {
		return gorm.Expr("?.public = ?", row, true)
	})
	if err := db.Use(plugin); err != nil {
		t.Fatal(err)
	}
	auth := must(rbackit.New(rbackit.Config{Store: must(gormstore.Open(db)), PolicyFile: file(""), Logger: slog.New(slog.DiscardHandler)}))
	defer auth.Close()
	guard := middleware.New(auth, rbackit.AuthenticatorFunc(func(*http.Request) (rbackit.Identity, error) { return rbackit.Identity{}, nil }))
	gin.SetMode(gin.ReleaseMode)
	router := gin.New()
	router.GET("/projects", guard.Require("projects", "read"), func(*gin.Context) {})
	if err := guard.Verify(router); err != nil {
		t.Fatal(err)
	}

	succeed(t, "lint", file(""), "--db", database.URL, "--strict")
	if out := succeed(t, "matrix", "--db", database.URL, "--format", "csv"); !strings.Contains(out, "projects:export,public,public,yes,\"shows budget; changes budget") {
		t.Errorf("the matrix lacks a defined scope or a row role:\n%s", out)
	}
	if out := succeed(t, "explain", "projects/lead", "acme", "projects", "update", "--db", database.URL); !strings.Contains(out, "the action changes budget\n") {
		t.Errorf("explain lacks the action's column:\n%s", out)
	}
	typo := filepath.Join(t.TempDir(), "policy.csv")
	if err := os.WriteFile(typo, []byte(strings.Replace(projectsPolicy, "export", "exprot", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if status, out := call(t, "lint", typo, "--db", database.URL); status != statusNo || !strings.Contains(out, `the column budget of projects needs the action "export", but no rule names projects:export; did you mean "exprot"?`) {
		t.Errorf("lint of a policy that lacks a field's action: status %d:\n%s", status, out)
	}
	for rule, want := range map[string]string{
		"p, owner, *, projects, update:pubic":   `did you mean "public"?`,
		"p, project/guest, *, projects, read":   `did you mean "projects/guest"?`,
		"p, projects/lead, *, invoices, update": "admits nobody",
	} {
		for _, command := range []string{"lint", "apply"} {
			if status, out := call(t, command, file(rule), "--db", database.URL); status != statusNo || !strings.Contains(out, want) {
				t.Errorf("%s with %q: status %d, want 1 and %q:\n%s", command, rule, status, want, out)
			}
		}
	}
	succeed(t, "apply", file("p, owner, *, projects, update:public"), "--db", database.URL)
}

func TestRemovingAMemberEndsTheirGrants(t *testing.T) {
	testdb.Each(t, func(t *testing.T, database testdb.DB) {
		plugin := orgscope.New(&Project{}, &ProjectMember{})
		if database.Name == "postgres" { // the command has no plugin to tell the database who is asking
			database, plugin = database.WithoutSuperuser(t), plugin.RowSecurity()
		}
		db, path := database.Open(t), filepath.Join(t.TempDir(), "policy.csv")
		must(db.DB()).SetMaxOpenConns(4)
		err := errors.Join(db.Use(plugin), db.AutoMigrate(&Project{}, &ProjectMember{}),
			os.WriteFile(path, []byte("g, owner, member, *\np, member, *, members, read\np, projects/lead, *, projects, *\n"), 0o600))
		if err == nil && database.Name == "postgres" {
			err = orgscope.ApplyRowSecurity(db)
		}
		if err != nil {
			t.Fatal(err)
		}
		auth := must(rbackit.New(rbackit.Config{Store: must(gormstore.Open(db)), PolicyFile: path, Logger: slog.New(slog.DiscardHandler)}))
		defer auth.Close()
		for i, org := range []string{"acme", "other"} {
			job, id := rbackit.ForOrg(t.Context(), org), uint(i+1)
			err := errors.Join(auth.CreateOrg(job, org, "ann"), auth.AddMember(job, "bob", "member"), db.WithContext(job).Create(&Project{ID: id}).Error,
				db.WithContext(job).Create([]ProjectMember{{ProjectID: id, UserID: "ann", Role: "lead"}, {ProjectID: id, UserID: "bob", Role: "lead"}}).Error)
			if err != nil {
				t.Fatal(err)
			}
		}

		succeed(t, "members", "remove", "bob", "--org", "acme", "--db", database.URL)
		for org, want := range map[string][]string{"acme": {"ann"}, "other": {"ann", "bob"}} {
			var holders []string
			err := db.WithContext(rbackit.ForOrg(t.Context(), org)).Model(&ProjectMember{}).Order("user_id").Pluck("user_id", &holders).Error
			if err != nil || !slices.Equal(holders, want) {
				t.Errorf("the holders in %s are %v, want %v (%v)", org, holders, want, err)
			}
		}
	})
}
