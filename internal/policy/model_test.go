package policy

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func editedModel(t *testing.T, from, to string) (*Model, error) {
	t.Helper()
	text, err := os.ReadFile("../../model.conf")
	if err != nil || !strings.Contains(string(text), from) {
		t.Fatalf("no %q in the model: %v", from, err)
	}
	return ParseModel("model.conf", strings.Replace(string(text), from, to, 1))
}

func TestAModelThatCannotBeServedIsRefusedWithItsLine(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"r.obj == p.obj", "keyMatch2(r.obj, p.obj)", ""},
		{"keyMatch(r.dom, p.dom)", "r.dom == p.dom", ""},
		{"r = sub, dom, obj, act", "r = sub, obj, act", "model.conf:2:"},
		{"p = sub, dom, obj, act", "p = priority, sub, dom, obj, act", "model.conf:5:"},
		{"g = _, _, _", "g = _, _", "model.conf:8:"},
		{"g = _, _, _", "g = _, _, _\ng2 = _, _", "model.conf:9:"},
		{"some(where (p.eft == allow))", "priority(p.eft) || deny", "model.conf:11:"},
		{"m = ", `m = r.sub == "user:root" || `, "model.conf:14:"},
		{"m = ", `m = r.dom == "open" || `, "model.conf:14:"},
		{"keyMatch(r.dom, p.dom)", "keyMatch2(r.dom, p.dom)", "model.conf:14:"},
		{"keyMatch(r.dom, p.dom) && ", "", "model.conf:14:"},
		{" && g(r.sub, p.sub, r.dom)", "", "model.conf:14:"},
		{"g(r.sub, p.sub, r.dom)", "r.sub == p.sub", "model.conf:14:"},
		{"g(r.sub, p.sub, r.dom)", "!g(r.sub, p.sub, r.dom)", "model.conf:14:"},
		{"g(r.sub, p.sub, r.dom)", "(g(r.sub, p.sub, r.dom)) == (false)", "model.conf:14:"},
		{"g(r.sub, p.sub, r.dom)", `(g(r.sub, p.sub, r.dom) || p.obj == "public")`, "model.conf:14:"},
		{"g(r.sub, p.sub, r.dom)", `g(r.sub, p.sub, r.dom) ? true : r.obj == p.obj`, "model.conf:14:"},
		{"keyMatch(r.dom, p.dom)", `(keyMatch(r.dom, p.dom) || r.act == "read")`, "model.conf:14:"},
		{"m = ", "m = r.obj == p.obj || ", "model.conf:14:"},
		{"m = ", `m = r.obj == "health" || `, ""},
		{"m = ", `m = r.obj != "a) || (b?" && `, ""},
		{"g(r.sub, p.sub, r.dom)", `((g(r.sub, p.sub, r.dom)) || p.sub == "*")`, ""},
		{"keyMatch(r.dom, p.dom)", `(r.dom == p.dom || p.dom == "*")`, ""},
		{"m = ", "m = noSuchFunction(r.obj) && ", "model.conf:14:"},
	} {
		_, err := editedModel(t, c.from, c.to)
		if c.want == "" && err != nil || c.want != "" && (err == nil || !strings.HasPrefix(err.Error(), c.want)) {
			t.Errorf("%q: error = %v", c.to, err)
		}
	}
}

func TestQuestionsThatNoRuleNamesAreAnsweredButNotHoarded(t *testing.T) {
	m, err := editedModel(t, "", "")
	if err != nil {
		t.Fatal(err)
	}
	p, err := New(m, []Rule{Permit("owner", EveryOrg, "*", "read")}, Ladder{})
	if err != nil {
		t.Fatal(err)
	}
	g := p.RoleRights("owner", nil)
	for i := range maxUnnamedQuestions {
		if resource := fmt.Sprint(i); !g.Can(resource, "read") || g.Can(resource, "update") {
			t.Fatalf("wrong answer for %s", resource)
		}
	}
	if n := len(*p.unnamed.Load()); n > maxUnnamedQuestions {
		t.Fatalf("%d questions are remembered", n)
	}
}
