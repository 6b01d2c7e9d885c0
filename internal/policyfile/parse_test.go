package policyfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/rbackit/rbackit/internal/policy"
	"github.com/rbackit/rbackit/internal/policyfile"
)

const cleanFile = "g, owner, agent, *\np, agent, *, cafés, update:own\ng, user:7, owner, org-1\n"

func savedAs(t testing.TB) map[string]string {
	encoded := func(e encoding.Encoding) string {
		text, err := e.NewEncoder().String(cleanFile)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	swap := func(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(cleanFile) }
	lines := func(before, between, after string) string {
		var text string
		for line := range strings.Lines(cleanFile) {
			text += before + strings.ReplaceAll(strings.TrimSpace(line), ", ", between) + after + "\n"
		}
		return text
	}
	return map[string]string{
		"BOM":                          "\ufeff" + cleanFile,
		"a BOM on each line":           lines("\ufeff", ",", ""),
		"UTF-16LE":                     encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":                     encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"two encodings":                cleanFile + "# Ren\xe9\n",
		"other bytes beside the rules": "Zugriff M\xe4rz\n" + swap("own\n", "own # \xef\xf0\xe0\xe2\xe0, Ren\xe9\n"),
		"CRLF":                         swap("\n", "\r\n"),
		"CR":                           swap("\n", "\r"),
		"CRCRLF":                       swap("\n", "\r\r\n"),
		"no last line end":             strings.TrimSpace(cleanFile),
		"Ctrl-Z":                       cleanFile + "\x1a",
		"semicolons":                   swap(", ", ";"),
		"tabs":                         swap(", ", "\t"),
		"pipes":                        swap(", ", " | "),
		"tabs around commas":           swap(", ", "\t,\t"),
		"a sep line":                   "sep=;\n" + swap(", ", ";"),
		"quotes":                       lines(`"`, `","`, `"`),
		"quotes with spaces":           lines(` " `, ` " , " `, ` " `),
		"single quotes":                lines(`'`, `', '`, `'`),
		"curly quotes":                 lines(`“`, `”, “`, `”`),
		"a line in one cell":           lines(`"`, ", ", `",,`),
		"padded by another separator":  lines("", ", ", ";;;"),
		"padding cells":                lines(",", ",", ",,,"),
		"quoted padding cells":         lines(`"",`, ",", `,"",""`),
		"empty rows":                   swap("\n", "\n\n,,,,\n ; ;\n\t\n\"\",\"\"\n"),
		"stray spaces":                 lines("  ", " ,   ", " "),
		"non-breaking spaces":          lines("\u00a0", "\u00a0,\u200b", "\u202f"),
		"a title":                      "Access policy, March\n\n" + cleanFile,
		"a padded title":               "Access policy;;;;\n" + swap(", ", ";"),
		"a header":                     "Type,Role,Org,Resource,Action\n" + cleanFile,
		"a table's header":             "ptype,v0,v1,v2,v3,v4,v5\n" + cleanFile + "ptype,v0,v1,v2,v3,v4,v5\n",
		"a dump of the table":          "id,ptype,v0,v1,v2,v3,v4,v5,made\n" + "1,g,owner,agent,*,,,,May\n2,p,agent,*,cafés,update:own,,,May\n3,g,user:7,owner,org-1,,,,\n",
		"columns in another order":     "v3;v2;v1;v0;ptype\n" + ";*;agent;owner;g\nupdate:own;cafés;*;agent;p\n;org-1;owner;user:7;g\n",
		"a column of notes":            "Type,Role,Org,Resource,Action,Notes\n" + swap("*\n", "*,,ladder\n", "own\n", "own,asked for by sales\n"),
		"a code fence":                 "```csv\n" + cleanFile + "```\n",
		"full-width letters":           swap("p, agent", "p, ａｇｅｎｔ"),
		"comments":                     "# one, \"two\n  // three\n" + cleanFile,
		"comments after rules":         lines("", ", ", ` # why; "so", then`),
		"slashes after rules":          lines("", ", ", " // why, and so"),
		"comments in a cell":           lines("", ",", `,,"# why, ""so"""`),
		"quoted comments":              "\"# p, agent, *, x, read\",,,\n" + cleanFile,
		"comments inside quotes":       lines(`"`, `","`, ` # why"`),
		"comments after quotes":        lines(`"`, `","`, `" # why`),
		"capitals":                     swap("g, o", "G, o", "p, ", "P, "),
	}
}

func TestEachWayOfSavingGivesTheCleanResult(t *testing.T) {
	m := modelWith(t)
	want := []policy.Rule{
		policy.Link("owner", "agent", "*"), policy.Permit("agent", "*", "cafés", "update:own"), policy.Link("user:7", "owner", "org-1"),
	}
	for name, text := range savedAs(t) {
		t.Run(name, func(t *testing.T) {
			if f := parsed(t, m, text); !slices.Equal(f.Rules, want) || len(f.Warnings) > 0 {
				t.Errorf("got\n%s%s", spelt(f.Rules), spelt(f.Warnings))
			}
		})
	}
}

func TestLinesCountAsInAnEditor(t *testing.T) {
	for _, end := range []string{"\n", "\r\n", "\r"} {
		f := parsed(t, modelWith(t), strings.ReplaceAll("Title\n\n# why\n"+cleanFile, "\n", end))
		for rule, want := range map[policy.Rule]int{f.Rules[0]: 4, f.Rules[2]: 6, {}: 0} {
			if got := f.Line(rule); got != want {
				t.Errorf("with %q, the rule %q is on line %d, want %d", end, rule, got, want)
			}
		}
	}
}

func TestWhatMightBeARuleIsNotSkipped(t *testing.T) {
	for _, line := range []string{
		"agent, *, deals, read", "q, agent, *, deals, read", "p2, agent, org, deals, read", "pp, agent, org, deals, read",
		"p agent * deals read", "p agent, org, deals, read", "p. agent org deals read", "user:1 owner org", "alice, agent, org",
		"p", "p,,,,", `"p, agent, *, deals, read`, `p, "agent"x, *, deals, read`, "р, agent, *, deals, read",
		"user, org, role, read", "g, user:1, agent, Shop #12", "p, agent, *, deals, read#why",
	} {
		for _, text := range []string{line + "\n" + cleanFile, cleanFile + line} {
			if f, err := policyfile.Parse("policy.csv", []byte(text), modelWith(t)); err == nil {
				t.Errorf("%q gave no error, and the rules\n%s", text, spelt(f.Rules))
			}
		}
	}
}

func TestWhatIsNotText(t *testing.T) {
	for text, want := range map[string]string{
		"PK\x03\x04rest":               "save it as CSV",
		cleanFile + "\x00\x00\x00\x00": "zero bytes",
		"\xff\xfep\x00,\x00a\x00,\x00*\x00,\x00x\x00,\x00r\x00e": "wrong encoding",
	} {
		if _, err := policyfile.Parse("policy.csv", []byte(text), modelWith(t)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	path := filepath.Join(t.TempDir(), "policy.csv")
	if err := os.WriteFile(path, []byte(cleanFile), 0o644); err != nil {
		t.Fatal(err)
	}
	if data, err := policyfile.ReadFile(path); err != nil || string(data) != cleanFile {
		t.Fatalf("got %q, %v", data, err)
	}
	if err := os.Truncate(path, policyfile.MaxFileSize+1); err != nil {
		t.Fatal(err)
	}
	if _, err := policyfile.ReadFile(path); err == nil || !strings.Contains(err.Error(), "limit of 256 MiB") {
		t.Errorf("a file over the limit: %v", err)
	}

	var text strings.Builder
	for i := range policyfile.MaxSharedRules {
		fmt.Fprintf(&text, "p, owner, *, table%d, read\n", i)
	}
	parsed(t, modelWith(t), text.String())
	_, err := policyfile.Parse("policy.csv", []byte(text.String()+"p, owner, *, more, read\n"), modelWith(t))
	if err == nil || !strings.HasPrefix(err.Error(), "policy.csv:20001: the file has more than 20000 rules") {
		t.Errorf("one rule too many: %v", err)
	}

	_, err = policyfile.Parse("policy.csv", []byte(strings.Repeat("p, x\n", 1500)), modelWith(t))
	if err == nil || !strings.HasSuffix(err.Error(), "policy.csv: 500 more are not shown") {
		t.Errorf("very many errors: %.200v", err)
	}
}

// The fixture is in the format of the first release. It never changes.
func TestFirstFormatIsStillRead(t *testing.T) {
	data, err := policyfile.ReadFile("testdata/format1.csv")
	if err != nil {
		t.Fatal(err)
	}
	f := parsed(t, modelWith(t), string(data))
	const want = `g, owner, admin, *
g, admin, agent, *
g, agent, viewer, *
p, viewer, *, contacts, read
p, agent, *, notes, delete:own
p, agent, *, conversations, update:assigned
p, agent, *, templates, create:team
p, agent, *, alerts, raed
p, admin, *, contacts, *
p, owner, *, *, read
p, super_admin, *, platform, read
g, user:42, admin, org-1
g, custom:support, viewer, org-1
p, custom:support, org-1, billing, read
g, user:7, custom:support, org-1
p, user:7, org-1, reports, export
g, user:1, super_admin, *
g, user:zoë, owner, Smith, "Sons" & Co
g, user:9, owner, -5
g, user:9, owner, Shop #12
`
	if got := spelt(f.Rules) + spelt(f.Warnings); got != want {
		t.Errorf("got\n%s", got)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range savedAs(f) {
		f.Add([]byte(text))
	}
	for _, c := range checks {
		f.Add([]byte(ladder + c.text))
	}
	f.Add([]byte(",,,,"))
	m := modelWith(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := policyfile.Parse("policy.csv", data, m)
		if err != nil {
			return
		}
		var text strings.Builder
		for _, r := range file.Rules {
			text.WriteString(policyfile.CSVLine(r) + " # sic\n")
		}
		if again := parsed(t, m, text.String()); !slices.Equal(again.Rules, file.Rules) {
			t.Errorf("written and read again,\n%q\nbecame\n%q", spelt(file.Rules), spelt(again.Rules))
		}
	})
}

func FuzzCSVCell(f *testing.F) {
	for _, seed := range []string{"=1+1", "+1", "-5", "@x", "'", "''a'", "a, b", `"`, "a # b", "#1", "a;", " =x", "“a”", "a|b", "\u200bx"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if decoded, err := policyfile.Decode([]byte("x" + text + "x")); err != nil || decoded != "x"+text+"x" || text == "" || strings.Contains(text, "\n") {
			return
		}
		cell := policyfile.CSVCell(text)
		if strings.IndexAny(strings.TrimPrefix(cell, `"`), "=+-@\t ") == 0 {
			t.Errorf("a spreadsheet may run %q", cell)
		}
		rows := slices.Collect(policyfile.Rows("g," + cell + "," + cell))
		if len(rows) != 1 || !slices.Equal(rows[0].Cells, []string{"g", text, text}) {
			t.Errorf("%q is written %q and read %+v", text, cell, rows)
		}
	})
}
