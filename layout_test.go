package rbackit_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/rbackit/rbackit"

// A user compiles only what they import.
func TestPackagesKeepToTheirDependencies(t *testing.T) {
	const gin, gorm, jwt = "github.com/gin-gonic/", "gorm.io/", "github.com/golang-jwt/"
	drivers := []string{"gorm.io/driver/", "github.com/glebarez/", "github.com/casbin/gorm-adapter"}
	for pkg, banned := range map[string][]string{
		".":                    {gin, gorm, jwt, module + "/middleware", module + "/adapters/"},
		"./middleware":         append([]string{jwt, module + "/adapters/"}, drivers...),
		"./httpguard":          append([]string{gin, jwt, module + "/middleware", module + "/adapters/"}, drivers...),
		"./adapters/jwtauth":   {gin, gorm, module + "/middleware", module + "/adapters/"},
		"./adapters/orgscope":  append([]string{gin, jwt, module + "/middleware", module + "/adapters/gormstore"}, drivers...),
		"./adapters/gormstore": {gin, module + "/middleware", module + "/adapters/"},
	} {
		out, err := exec.Command("go", "list", "-f", `{{join .Deps " "}}`, pkg).Output()
		must(t, err)
		for _, dependency := range strings.Fields(string(out)) {
			for _, prefix := range banned {
				if strings.HasPrefix(dependency, prefix) {
					t.Errorf("%s depends on %s", pkg, dependency)
				}
			}
		}
	}
}

func TestOnlyOnePackageImportsCasbin(t *testing.T) {
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...").Output()
	must(t, err)
	var importers []string
	for line := range strings.Lines(string(out)) {
		if pkg, imports, _ := strings.Cut(line, " "); strings.Contains(imports, "github.com/casbin/casbin/") {
			importers = append(importers, pkg)
		}
	}
	equal(t, importers, module+"/internal/policy")
}

// Each package may import only those of the layers below its own.
func TestImportsPointDown(t *testing.T) {
	layers := [][]string{
		{"cmd/rbackit", "internal/scenarios", "rbackittest", "middleware", "httpguard"},
		{"internal/httpauth", "internal/testdb"},
		{"adapters/gormstore", "adapters/jwtauth", "adapters/orgscope"},
		{"adapters/orgscope/internal/write"},
		{"adapters/orgscope/internal/read", "adapters/orgscope/internal/grants"},
		{"adapters/orgscope/internal/session"},
		{"internal/crosssite"},
		{"internal/predicate", "adapters/orgscope/internal/rowsecurity"},
		{"internal/catalog"},
		{""}, // the root
		{"internal/rollout"},
		{"internal/engine"},
		{"internal/store"},
		{"internal/scoping"},
		{"internal/actor"},
		{"internal/policyfile"},
		{"internal/policy"},
		{"internal/audit", "internal/cache", "internal/dburl", "internal/ginctx", "internal/ident", "internal/sqltext"},
		{"internal/dberr", "internal/pgarray"},
	}
	layerOf := func(path string) int {
		name := strings.TrimPrefix(strings.TrimPrefix(path, module), "/")
		return slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, name) })
	}
	out, err := exec.Command("go", "list", "-f", `{{if .GoFiles}}{{.ImportPath}} {{join .Imports " "}}{{end}}`, "./...").Output()
	must(t, err)
	for line := range strings.Lines(string(out)) {
		pkg, imports, _ := strings.Cut(line, " ")
		if strings.HasPrefix(pkg, module+"/example") {
			continue
		}
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer; add it here and to docs/architecture.md", pkg)
		}
		for _, imported := range strings.Fields(imports) {
			if strings.HasPrefix(imported, module) && layerOf(imported) <= layerOf(pkg) {
				t.Errorf("%s imports %s, which is not below it", pkg, imported)
			}
		}
	}
}
