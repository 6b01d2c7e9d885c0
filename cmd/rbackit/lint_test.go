package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLintCountsWhatItDoesNotList(t *testing.T) {
	path := filepath.Join(t.TempDir(), "policy.csv")
	if err := os.WriteFile(path, []byte(strings.Repeat("p, agent\n", 1500)), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, out := call(t, "lint", path); !strings.HasSuffix(out, "500 more are not shown\n1500 errors, 0 warnings\n") {
		t.Errorf("the output ends in %q", out[len(out)-80:])
	}
}
