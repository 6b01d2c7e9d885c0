package web

import (
	"fmt"
	"hash/crc32"
	"html/template"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// funcs are what pages may call, beside can and canSome.
var funcs = template.FuncMap{
	"icon":    icon,
	"avatar":  avatar,
	"date":    func(t time.Time) template.HTML { return timeElement(t, "date", t.UTC().Format("2 Jan 2006")) },
	"time":    func(t time.Time) template.HTML { return timeElement(t, "time", utc(t)) },
	"utc":     utc,
	"iso":     iso,
	"join":    strings.Join,
	"has":     slices.Contains[[]string],
	"segment": url.PathEscape,
	"lower":   strings.ToLower,
	"list":    func(items ...any) []any { return items }, // to give a template several values
	"number":  message.NewPrinter(language.English).Sprint,
}

// utc is a time where there can be no markup.
func utc(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") }

func iso(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// timeElement is for assets/times.js, which puts it in the reader's zone.
func timeElement(t time.Time, kind, text string) template.HTML {
	return template.HTML(`<time datetime="` + iso(t) + `" data-kind="` + kind + `">` + text + `</time>`)
}

// icons are strokes on a grid of 24 by 24.
var icons = map[string]string{
	"home":     "M4 11l8-7 8 7v9h-5v-6H9v6H4z",
	"person":   "M12 4a4 4 0 100 8 4 4 0 000-8zM5 20c1-6 13-6 14 0",
	"people":   "M9 5a3.5 3.5 0 100 7 3.5 3.5 0 000-7zM3 19c1-5.5 11-5.5 12 0M16 5.5c3 1 3 5 0 6M18 15.2c1.6.7 2.7 2 3 3.8",
	"deal":     "M4 8h16v11H4zM9 8V5h6v3M4 13h16",
	"chat":     "M4 5h16v11H10l-4 4v-4H4z",
	"shield":   "M12 3l7 3v6c0 4-3 7.5-7 9-4-1.5-7-5-7-9V6zM9 12l2 2 4-4",
	"list":     "M9 6h11M9 12h11M9 18h11M4 6h1M4 12h1M4 18h1",
	"sliders":  "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 100 4 2 2 0 000-4zM9 15a2 2 0 100 4 2 2 0 000-4z",
	"card":     "M3 6h18v12H3zM3 10h18M7 14.5h3",
	"flask":    "M9 4h6M10 4v6L5 20h14l-5-10V4M7.5 15h9",
	"key":      "M8 12a4 4 0 100 8 4 4 0 000-8zM11 13l9-9M16 8l3 3",
	"globe":    "M12 3a9 9 0 100 18 9 9 0 000-18zM3 12h18M12 3c-5 5-5 13 0 18 5-5 5-13 0-18z",
	"bolt":     "M13 3L5 14h6l-1 7 9-11h-6z",
	"file":     "M6 3h8l4 4v14H6zM9 12h6M9 16h6",
	"mail":     "M3 6h18v12H3zM3 7l9 6 9-6",
	"chart":    "M5 20v-8M12 20V4M19 20V9",
	"building": "M5 21V4h10v17M15 10h4v11M3 21h18M9 8h2M9 12h2M9 16h2",
	"lock":     "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 017 0v3",
	"plus":     "M12 5v14M5 12h14",
	"check":    "M5 12.5l4.5 4.5L19 7.5",
	"arrow":    "M5 12h14M13 6l6 6-6 6",
	"switch":   "M8 9l4-4 4 4M8 15l4 4 4-4",
	"exit":     "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
}

func icon(name string) (template.HTML, error) {
	strokes, ok := icons[name]
	if !ok {
		return "", fmt.Errorf("there is no icon %q", name)
	}
	return template.HTML(`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="` + strokes + `"/></svg>`), nil
}

// avatar is a name's first letter, on a colour that the name always gets.
func avatar(name string) template.HTML {
	letter := '?'
	if i := strings.IndexFunc(name, unicode.IsLetter); i >= 0 {
		letter = unicode.ToUpper([]rune(name[i:])[0])
	}
	tone := crc32.ChecksumIEEE([]byte(name)) % 6
	return template.HTML(fmt.Sprintf(`<span class="avatar tone-%d" aria-hidden="true">%c</span>`, tone, letter))
}

// Link is one entry of the navigation, for {{template "link" .Link "/path" "Label" "icon"}}.
type Link struct {
	Href, Label, Icon string
	Current           bool
}

// Link marks an entry as current on its own page.
func (v View) Link(href, label, icon string) Link { return Link{href, label, icon, v.Path == href} }

// Section is a Link that is also current on the pages below it.
func (v View) Section(href, label, icon string) Link {
	return Link{href, label, icon, strings.HasPrefix(v.Path+"/", href+"/")}
}
