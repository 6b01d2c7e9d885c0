package rbackit_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	goBlock  = regexp.MustCompile("(?s)```go\n(.*?)```")
	fileLink = regexp.MustCompile(`\]\(([^):#]+)[#)]`)
)

func manual(t *testing.T) map[string]string {
	pages, err := filepath.Glob("docs/*.md")
	must(t, err)
	texts := map[string]string{}
	for _, page := range append(pages, "README.md") {
		text, err := os.ReadFile(page)
		must(t, err)
		texts[page] = string(text)
	}
	return texts
}

// squeeze drops blank lines and differences of spacing.
func squeeze(code string) string {
	var out strings.Builder
	for line := range strings.Lines(code) {
		if words := strings.Fields(line); len(words) > 0 {
			out.WriteString("\n" + strings.Join(words, " ") + "\n")
		}
	}
	return out.String()
}

// The README leaves these out.
var errorCheck = regexp.MustCompile(`(?m)^\s*check\(err\)\n`)

// Each Go block must be a copy of code that compiles. A line "// ..." skips some.
func TestCodeInTheDocsCompiles(t *testing.T) {
	var sources []string
	must(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") {
			return err
		}
		text, err := os.ReadFile(path)
		sources = append(sources, squeeze(string(text)), squeeze(errorCheck.ReplaceAllString(string(text), "")))
		return err
	}))
	for page, text := range manual(t) {
	blocks:
		for _, block := range goBlock.FindAllStringSubmatch(text, -1) {
			for _, source := range sources {
				if holdsInOrder(source, strings.Split(squeeze(block[1]), "\n// ...\n")) {
					continue blocks
				}
			}
			t.Errorf("%s: no Go file holds this block:\n%s", page, block[1])
		}
	}
}

func holdsInOrder(source string, parts []string) (found bool) {
	for _, part := range parts {
		if _, source, found = strings.Cut(source, part); !found {
			return false
		}
	}
	return true
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	for page, text := range manual(t) {
		for _, link := range fileLink.FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
