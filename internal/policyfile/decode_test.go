package policyfile_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/rbackit/rbackit/internal/policyfile"
)

func TestNoEncodingIsGuessed(t *testing.T) {
	for name, c := range map[string]struct {
		encoding    encoding.Encoding
		rule, place string
	}{
		"Windows-1251":          {charmap.Windows1251, "p, agent, *, сделки, read", "policy.csv:2: "},
		"Windows-1252":          {charmap.Windows1252, "p, agent, *, cafés, read", "policy.csv:2: "},
		"marked as meant":       {charmap.Windows1252, "p, agent, *, cafés, read # sic", "policy.csv:2: "},
		"a space before a rule": {charmap.Windows1252, "\u00a0p, agent, *, deals, read", "policy.csv:2: "},
		"UTF-16 with no mark":   {unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "p, agent, *, deals, read", "policy.csv: "},
		"UTF-32":                {utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "p, agent, *, deals, read", "policy.csv: "},
	} {
		text, err := c.encoding.NewEncoder().String("g, owner, agent, *\n" + c.rule + "\n")
		if err != nil {
			t.Fatal(err)
		}
		_, err = policyfile.Parse("policy.csv", []byte(text), modelWith(t))
		if err == nil || !strings.Contains(err.Error(), c.place) || !strings.Contains(err.Error(), "save it as UTF-8") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOtherBytesInAModel(t *testing.T) {
	model, err := policyfile.ReadFile("../../model.conf")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := policyfile.ParseModel("model.conf", "# Ren\xe9\n"+string(model)); err != nil {
		t.Errorf("in a comment: %v", err)
	}
	if _, err := policyfile.ParseModel("model.conf", "\n\xe9"+string(model)); err == nil || !strings.Contains(err.Error(), "model.conf:2: this line has letters") {
		t.Errorf("outside a comment: %v", err)
	}
}
