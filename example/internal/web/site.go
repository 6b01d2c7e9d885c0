// Package web gives the example apps one layout, one sign-in page, one
// stylesheet and one script. Pages are rendered on the server, and their forms
// call the app's JSON API.
package web

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

//go:embed pages assets
var files embed.FS

const (
	contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
	pageKey = "example.page"
	// returnCookie holds the page that sent a visitor to sign in.
	returnCookie = "after_login"
)

// Site is the pages of one app.
type Site struct {
	Name, Tagline string
	// Home is where signing in leads.
	Home string
	// Accounts get a button each on the sign-in page.
	Accounts []demo.Account
	// Files holds pages/NAME.html, each of which defines "title" and "main" and
	// may define "lead" and "actions"; pages/shared.html, which defines "nav" and
	// may define "head" and "notice"; and any assets/NAME.
	Files fs.FS
	// Orgs lists the caller's orgs for the switcher. It may be nil.
	Orgs func(*gin.Context) ([]Org, error)
	// Switch is the call, such as "POST /switch", that takes {"orgId"}. Without
	// it the switcher follows each org's Href.
	Switch string
	// AllOrgs is the page that lists them all, if Orgs may leave some out.
	AllOrgs string

	pages  map[string]*template.Template
	guards map[string][]string // by "METHOD /path"
}

// Org is an entry of the org switcher.
type Org struct{ ID, Name, Role, Href string }

// View is what a page's template gets.
type View struct {
	Site   *Site
	Caller rbackit.Caller
	Path   string
	Org    Org // the caller's, if it is among Orgs
	Orgs   []Org
	Data   any
}

// OrgName returns the name of one of the caller's orgs, and the id of any other.
func (v View) OrgName(id string) string {
	if i := slices.IndexFunc(v.Orgs, func(org Org) bool { return org.ID == id }); i >= 0 {
		return v.Orgs[i].Name
	}
	return id
}

// Mount parses the pages, and adds the routes /, /login and /assets/:name and
// the answer to an unknown path. Call it after the app's own routes.
func (s *Site) Mount(r *gin.Engine, guard *middleware.Guard) error {
	base, err := template.New("").Funcs(middleware.TemplateFuncs()).Funcs(funcs).Funcs(formFuncs).ParseFS(files, "pages/shared.html", "pages/forms.html")
	if err == nil {
		_, err = base.ParseFS(s.Files, "pages/shared.html")
	}
	if err != nil {
		return err
	}
	s.pages = map[string]*template.Template{}
	for _, from := range []fs.FS{files, s.Files} {
		names, _ := fs.Glob(from, "pages/*.html") // the pattern is valid
		for _, name := range names {
			page, err := template.Must(base.Clone()).ParseFS(from, name)
			if err != nil {
				return err
			}
			s.pages[strings.TrimSuffix(path.Base(name), ".html")] = page
		}
	}
	r.GET("/", guard.Public, func(c *gin.Context) { c.Redirect(http.StatusFound, s.Home) })
	r.GET("/login", guard.Public, s.loginPage)
	r.GET("/assets/:name", guard.Public, s.asset)
	r.NoRoute(func(c *gin.Context) {
		if strings.Contains(c.GetHeader("Accept"), "text/html") {
			s.write(c, http.StatusNotFound, "error", View{Data: rbackit.ErrNotFound})
			return
		}
		middleware.Abort(c, rbackit.ErrNotFound)
	})
	routes, err := guard.Routes(r)
	s.guards = map[string][]string{}
	for _, route := range routes {
		s.guards[route.Method+" "+route.Path] = route.Guards
	}
	return err
}

// loginPage leads back to the page that the visitor came from, which is its View's Path.
func (s *Site) loginPage(c *gin.Context) {
	next := s.Home
	if from, err := c.Cookie(returnCookie); err == nil {
		c.SetCookie(returnCookie, "", -1, "/login", "", false, true)
		if localPath.MatchString(from) {
			next = from
		}
	}
	s.write(c, http.StatusOK, "login", View{Path: next, Data: demo.Password})
}

// localPath leaves out //host and /\host, which a browser takes for another site.
var localPath = regexp.MustCompile(`^/\w`)

func (s *Site) asset(c *gin.Context) {
	name := "assets/" + c.Param("name")
	for _, from := range []fs.FS{files, s.Files} {
		if info, err := fs.Stat(from, name); err == nil && !info.IsDir() {
			http.ServeFileFS(c.Writer, c.Request, from, name)
			return
		}
	}
	middleware.Abort(c, rbackit.ErrNotFound)
}

// AcceptPage shows the form that accepts an invitation. The token is in the
// URL's fragment, which reaches no server's log.
func (s *Site) AcceptPage(c *gin.Context) { s.write(c, http.StatusOK, "accept", View{}) }

// Page returns a handler that renders the named page with what load returns.
// A nil load gives it no data.
func (s *Site) Page(name string, load func(*gin.Context) (gin.H, error)) gin.HandlerFunc {
	return func(c *gin.Context) {
		var err error
		view := View{Caller: rbackit.CallerFrom(c), Path: c.Request.URL.Path}
		if load != nil {
			view.Data, err = load(c)
		}
		if err == nil && s.Orgs != nil {
			view.Orgs, err = s.Orgs(c)
		}
		if err != nil {
			middleware.Abort(c, err)
			return
		}
		for _, org := range view.Orgs {
			if org.ID == view.Caller.Org {
				view.Org = org
			}
		}
		s.write(c, http.StatusOK, name, view)
	}
}

// write renders in full first, so that a failure sends no half of a page.
func (s *Site) write(c *gin.Context, status int, name string, view View) {
	view.Site = s
	var html bytes.Buffer
	err := fmt.Errorf("there is no pages/%s.html", name)
	if page := s.pages[name]; page != nil {
		err = page.ExecuteTemplate(&html, "document", view)
	}
	if err != nil {
		c.Set(pageKey, false) // the error page could fail too
		middleware.Abort(c, err)
		return
	}
	c.Header("Content-Security-Policy", contentSecurityPolicy)
	c.Header("Referrer-Policy", "same-origin")
	c.Data(status, "text/html; charset=utf-8", html.Bytes())
}

// MarkPage goes before the guards of a route that a person opens, not a program.
func MarkPage(c *gin.Context) { c.Set(pageKey, true) }

// IsPage reports whether the route has [MarkPage].
func IsPage(c *gin.Context) bool { return c.GetBool(pageKey) }

// OnError is the hook for [middleware.OnError]. A page sends a visitor to sign
// in, and shows any other refusal as a page. Every refusal gets its reason.
func (s *Site) OnError(c *gin.Context, err *rbackit.Error) {
	s.Explain(c, err)
	switch {
	case !IsPage(c):
	case err.Status == http.StatusUnauthorized:
		c.SetCookie(returnCookie, c.Request.URL.RequestURI(), 60, "/login", "", false, true)
		c.Redirect(http.StatusFound, "/login")
	default:
		s.write(c, err.Status, "error", View{Data: err})
	}
}
