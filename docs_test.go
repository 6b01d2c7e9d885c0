package rbackit_test

import (
	"go/parser"
	"go/token"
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

// A link in a Go comment, as in [rbackit.Caller.Can], must name something that the recorded API has.
func TestLinksInGoCommentsLeadSomewhere(t *testing.T) {
	record, err := os.ReadFile("testdata/api.txt")
	must(t, err)
	names, packages := map[string]bool{}, map[string]bool{}
	for _, found := range apiName.FindAllStringSubmatch(string(record), -1) {
		packages[found[1]], names[strings.ReplaceAll(found[1]+"."+found[2]+"."+found[3], "..", ".")] = true, true
	}
	for _, folder := range []string{".", "middleware", "httpguard", "rbackittest", "adapters/gormstore", "adapters/jwtauth", "adapters/orgscope"} {
		paths, err := filepath.Glob(filepath.Join(folder, "*.go"))
		must(t, err)
		for _, path := range paths {
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
			must(t, err)
			for _, comment := range file.Comments {
				for _, found := range docLink.FindAllStringSubmatch(comment.Text(), -1) {
					name := found[1]
					first, _, _ := strings.Cut(name, ".")
					if token.IsExported(first) {
						name, first = strings.TrimSuffix(file.Name.Name, "_test")+"."+name, file.Name.Name
					}
					if packages[first] && !names[name] {
						t.Errorf("%s: [%s] names nothing", path, found[1])
					}
				}
			}
		}
	}
}

var (
	apiName = regexp.MustCompile(`(?m)^(\w+): \w+ (?:\(\*?(\w+)\) )?([\w.]+)`)
	docLink = regexp.MustCompile(`(?:^|[\s(])\[\*?((?:\w+\.)*[A-Z]\w*)\]`)
)
