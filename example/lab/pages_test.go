package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestATeamThatLooksLikeAnotherIsRefused(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	setTeams := func(status int, teams string) {
		t.Helper()
		w.as["orgadmin"].Want(t, status, "PATCH /api/orgs/lab-1/members/user-3", `{"teams":[`+teams+`]}`)
	}
	for _, name := range []string{`RED`, `r\u0435d`, `re\u200bd`, `\uff52ed`, `bIue`, `b1ue`, `\u0412LUE`, `\u3164`} {
		setTeams(400, `"`+name+`"`)
		w.as["orgadmin"].Want(t, 400, "POST /api/orgs/lab-1/templates", `{"name":"New","team":"`+name+`"}`)
	}
	for _, pair := range []string{`"a b","a  b"`, `"a b","a\u00a0b"`, `"caf\u00e9","cafe\u0301"`, `"pink","PINK"`, `"a-b","a\u2010b"`} {
		setTeams(400, pair)
	}
	setTeams(200, `"red","r\u00e9d","mail","mall","\u0441\u0438\u043d\u0438\u0439"`)
}

func TestARoleMenuOffersWhatIsAllowed(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	const member = "PATCH /api/orgs/lab-1/members/user-3"
	menu := regexp.MustCompile(`(?s)name="userId" value="user-3">.*?</select>`)
	for _, c := range []struct {
		teams  string
		status int
	}{{`"red","blue"`, 403}, {`"red"`, 200}} {
		w.as["orgadmin"].Want(t, 200, member, `{"teams":[`+c.teams+`]}`)
		offered := menu.FindString(w.as["manager"].Want(t, 200, "GET /org/lab-1/members", "").Body)
		same(t, "offered in "+c.teams, strings.Contains(offered, "team_manager"), c.status == 200)
		w.as["manager"].Want(t, c.status, member, `{"role":"team_manager"}`)
	}
}

func TestAnAuditEntryIsWholeAndAsItWas(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	before, after := strings.Repeat("a", 100), "user-2 "+strings.Repeat("b", 90)
	for _, name := range []string{before, after} {
		w.as["orgadmin"].Want(t, 200, "PATCH /api/orgs/lab-1", `{"name":"`+name+`"}`)
	}
	w.as["orgadmin"].Want(t, 200, "GET /api/orgs/lab-1/insights", "")
	shows := func(query, text string) bool {
		return strings.Contains(w.as["orgadmin"].Want(t, 200, "GET /org/lab-1/admin/audit"+query, "").Body, text)
	}
	const routine = "PERSONAL_ROWS_COUNTED</span>"
	same(t, "the entry", shows("", "from "+before+" to "+after), true)
	same(t, "routine entries, unasked", shows("", routine), false)
	same(t, "routine entries, asked for", shows("?type=PERSONAL_ROWS_COUNTED", routine), true)
}

func TestAnExperimentsFieldsHavePages(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	ids := w.experiment(t, "solo")
	for i := range 20 {
		w.as["solo"].Want(t, 201, ids.Replace("POST /api/experiments/:id/fields"), fmt.Sprintf(`{"name":"Field %d"}`, i))
	}
	for query, text := range map[string]string{"": `href="?fields=20"`, "?fields=20": "Secret field"} {
		same(t, text, strings.Contains(w.as["solo"].Want(t, 200, ids.Replace("GET /app/experiments/:id")+query, "").Body, text), true)
	}
}

func TestItStartsOnTheReleasedDatabase(t *testing.T) {
	w := start(t, testdb.Released(t))
	same(t, "the members", w.as["member"].Want(t, 200, "GET /api/orgs/lab-1/members", "").Get("#"), "4")
}
