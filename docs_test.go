package rbackit_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	goBlock     = regexp.MustCompile("(?s)```go\n(.*?)```")
	anyBlock    = regexp.MustCompile("(?s)```.*?```")
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

func manual(t *testing.T) map[string]string {
	pages, err := filepath.Glob("docs/*.md")
	must(t, err)
	texts := map[string]string{}
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md", "CHANGELOG.md") {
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
		if page == tutorialPage { // its own test builds it
			continue
		}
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

// anchors returns those of a page's headings, as GitHub makes them.
func anchors(page string) (all []string) {
	for _, found := range heading.FindAllStringSubmatch(anyBlock.ReplaceAllString(page, ""), -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(found[1]), ""), " ", "-"))
	}
	return all
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	pages, linked := manual(t), map[string]bool{}
	for page, text := range pages {
		for _, found := range link.FindAllStringSubmatch(anyBlock.ReplaceAllString(text, ""), -1) {
			target, anchor := page, found[2]
			if found[1] != "" {
				target = filepath.Join(filepath.Dir(page), found[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(pages[target]), anchor) {
				t.Errorf("%s: %s has no heading #%s", page, target, anchor)
			}
			linked[target] = linked[target] || page == "README.md"
		}
	}
	for page := range pages {
		if !linked[page] && page != "README.md" {
			t.Errorf("the README does not link to %s", page)
		}
	}
}
