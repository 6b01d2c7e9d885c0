package e2e

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// An offer is a form that a page of the Lab or the Mailer shows to some people.
type offer struct {
	page   string
	call   string   // in which {name} stands for an id
	having string   // the field that tells it from another form with the same call
	fields []string // what to type
	body   string   // the same call, by hand
	shows  string   // on the page afterwards
	to     string   // who is shown it, parted by spaces
}

func (o offer) isFor(who string) bool { return slices.Contains(strings.Fields(o.to), who) }

var placeholder = regexp.MustCompile(`\\\{\w+\\\}|user-\d`)

// makes reports whether call is the offer's, for any row.
func (o offer) makes(call string) bool {
	return regexp.MustCompile("^" + placeholder.ReplaceAllString(regexp.QuoteMeta(o.call), "[^/]+") + "$").MatchString(call)
}

// checkOffers makes sure that the pages show who no form but their offers, that
// each of those works, and that the server refuses all the others. An id that
// ids does not replace must end its call, and means the first row.
func (b *browser) checkOffers(who string, pages []string, offers []offer, ids *strings.Replacer) {
	b.t.Helper()
	for _, page := range pages {
		b.Go(page)
		for _, call := range b.Attrs("main form[data-api]", "data-api") {
			if !slices.ContainsFunc(offers, func(o offer) bool { return o.isFor(who) && o.makes(call) }) {
				b.t.Errorf("%s offers %s", page, call)
			}
		}
	}
	for _, o := range offers {
		page, call := ids.Replace(o.page), ids.Replace(o.call)
		selector := `form[data-api="` + call + `"]`
		if start, _, open := strings.Cut(call, "{"); open {
			selector = form(start)
		}
		if o.having != "" {
			selector += `:has([name="` + o.having + `"])`
		}
		if b.Path() != page {
			b.Go(page)
		}
		if b.Has(selector) != o.isFor(who) {
			b.t.Fatalf("%s: %s is shown: %v, want the opposite", page, selector, b.Has(selector))
		}
		if o.isFor(who) {
			b.Submit(selector, o.fields...)
			b.See("body", o.shows)
		} else if status := b.Status(call, o.body); status != http.StatusForbidden {
			b.t.Errorf("%s is hidden, but the server answers %d", call, status)
		}
	}
}

// idAt returns the id that ends an attribute of the first match on a page.
func (b *browser) idAt(page, selector, attribute string) string {
	b.t.Helper()
	b.Go(page)
	value := b.Attrs(selector, attribute)[0]
	return value[strings.LastIndexAny(value, "/=")+1:]
}

// markup is a name that must stay text, and that is too long for a phone.
const markup = `<img src=x onerror="alert(1)">{id}&amp;WWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW`

// seeAsText checks that the page shows markup as it was typed, and still fits.
func (b *browser) seeAsText(name string) {
	b.t.Helper()
	b.See("main", markup)
	if b.Has("img") {
		b.t.Errorf("%s treats a name as HTML", b.Path())
	}
	b.Inspect(name)
}

func TestOnlyAnOwnerIsOfferedTheExport(t *testing.T) {
	crm := startApp(t, "./example")
	for who, want := range map[string]int{"owner": http.StatusOK, "admin": http.StatusForbidden} {
		b := crm.SignIn(t, who+"@abc.test")
		b.Go("/app/settings")
		if status := b.Status("GET /organization/export", ""); status != want || b.Has("#export") != (want == http.StatusOK) {
			t.Errorf("the %s: status %d, and the link is shown: %v", who, status, b.Has("#export"))
		}
	}
}
