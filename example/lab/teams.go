package main

import (
	"slices"
	"strings"
	"unicode"

	"github.com/gin-gonic/gin"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// teams returns the org's teams, which are those that have a member.
func (l *lab) teams(c *gin.Context) (teams []string, _ error) {
	members, err := l.auth.Members(demo.WholeOrg(c), rbackit.Page{})
	for _, m := range members {
		teams = append(teams, m.Teams...)
	}
	slices.Sort(teams)
	return slices.Compact(teams), err
}

// checkTeams refuses a new name that looks like another team's, or like none at
// all. It would make a second team, which no manager has.
func (l *lab) checkTeams(c *gin.Context, names ...string) error {
	teams, err := l.teams(c)
	for _, name := range names {
		if name == "" || slices.Contains(teams, name) {
			continue
		}
		if !strings.ContainsFunc(name, demo.Visible) {
			return rbackit.ErrInvalid.WithMessage("The field team cannot be blank")
		}
		if i := slices.IndexFunc(teams, func(team string) bool { return lookAlike(team, name) }); i >= 0 {
			return rbackit.ErrInvalid.WithMessage("The field team is too like the team " + teams[i])
		}
		teams = append(teams, name)
	}
	return err
}

// lookAlike folds case both before and after, since a capital I looks like an l and is also an i.
func lookAlike(a, b string) bool {
	fold := cases.Fold().String
	return fold(shape(a)) == fold(shape(b)) || shape(fold(a)) == shape(fold(b))
}

// twins has, for a Latin letter, the other characters that are drawn like it: digits, and
// letters of the Latin, Cyrillic, Greek and Armenian alphabets.
var twins = map[rune]string{
	'a': "ɑаАαΑ", 'b': "ВΒЬ", 'c': "ᴄсСϲ", 'd': "ԁ", 'e': "еЕΕ", 'g': "ɡց", 'h': "һНΗհ", 'i': "ıɩіι", 'j': "ȷјЈϳ", 'k': "КΚκ",
	'l': "I1|ǀІӀӏΙ", 'm': "МΜ", 'n': "Νո", 'o': "0ᴏоОοΟօՕ", 'p': "рРρΡ", 'q': "ԛզ", 'r': "г", 's': "ѕЅ", 't': "ТΤ", 'u': "υս",
	'v': "ᴠѵν", 'w': "ᴡԝ", 'x': "хХΧ", 'y': "уУүҮΥ", 'z': "ᴢΖ", '\'': "‘’ʼ`",
}

// shape is a name as a reader sees it.
func shape(name string) string {
	drawn := strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !demo.Visible(r):
			return -1
		case unicode.Is(unicode.Dash, r):
			return '-'
		}
		for letter, others := range twins {
			if strings.ContainsRune(others, r) {
				return letter
			}
		}
		return r
	}, norm.NFKD.String(name))
	return strings.ReplaceAll(strings.Join(strings.Fields(drawn), " "), "rn", "m")
}
