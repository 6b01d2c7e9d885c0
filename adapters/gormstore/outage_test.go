package gormstore_test

import (
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/testdb"
	"github.com/rbackit/rbackit/middleware"
)

type linkState int

const (
	linkUp      linkState = iota
	linkClosing           // as a server that has stopped
	linkSilent            // as a network that drops packets
)

// proxy stands between a pool and the test's database server.
type proxy struct {
	testdb.DB
	mu             sync.Mutex
	state          linkState
	clients, links []net.Conn
}

func newProxy(t *testing.T, db testdb.DB) *proxy {
	location, listener := must(url.Parse(db.URL)), must(net.Listen("tcp", "127.0.0.1:0"))
	target := location.Host
	location.Host = listener.Addr().String()
	p := &proxy{DB: testdb.DB{Name: db.Name, URL: location.String()}}
	t.Cleanup(func() {
		listener.Close()
		p.set(linkClosing)
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.serve(client, target)
		}
	}()
	return p
}

func (p *proxy) serve(client net.Conn, target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.clients = append(p.clients, client)
	if p.state == linkSilent {
		return
	}
	link, err := net.Dial("tcp", target)
	if err != nil {
		client.Close()
		return
	}
	p.links = append(p.links, link)
	if p.state == linkClosing {
		client.Close()
	}
	go func() {
		_, _ = io.Copy(link, client)
		link.Close()
	}()
	go func() { _, _ = io.Copy(client, link) }()
}

// set ends every link to the server. The clients of a silent one are not told.
func (p *proxy) set(state linkState) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state = state
	for _, link := range p.links {
		link.Close()
	}
	for _, client := range p.clients {
		if state != linkSilent {
			client.Close()
		}
	}
}

// settingsPage serves a route for admins, and returns its status for a user of acme.
func settingsPage(t *testing.T, auth *rbackit.Auth) func(user string) int {
	guard := middleware.New(auth, rbackit.AuthenticatorFunc(func(r *http.Request) (rbackit.Identity, error) {
		return rbackit.Identity{User: r.URL.Query().Get("user"), Org: "acme"}, nil
	}))
	router := gin.New()
	router.GET("/", guard.Require("settings", "read"), func(c *gin.Context) { c.Status(http.StatusOK) })
	site := httptest.NewServer(router)
	t.Cleanup(site.Close)
	return func(user string) int {
		response := must(site.Client().Get(site.URL + "/?user=" + user)) //nolint:bodyclose // It is closed below.
		defer response.Body.Close()
		return response.StatusCode
	}
}

func TestWhileTheDatabaseIsAway(t *testing.T) {
	gin.SetMode(gin.TestMode)
	for name, outage := range map[string]linkState{"stopped": linkClosing, "silent": linkSilent} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachServer(t, func(t *testing.T, db testdb.DB) {
				t.Parallel()
				direct, through := server(t, db.Open(t), rbackit.Config{}), newProxy(t, db)
				found(t, direct)
				patient := server(t, through.Open(t), rbackit.Config{MaxStaleness: time.Hour})
				strict := server(t, through.Open(t), rbackit.Config{MaxStaleness: time.Second})
				fromPatient, fromStrict := settingsPage(t, patient), settingsPage(t, strict)
				caughtUp(t, direct, patient)
				both := func(user string) [2]int { return [2]int{fromPatient(user), fromStrict(user)} }
				eventually(t, "both admit bob", func() bool { return both("bob") == [2]int{200, 200} })

				through.set(outage)
				check(t, direct.RemoveMember(acme, "bob"), direct.AddMember(acme, "cat", "admin"))
				eventually(t, "the strict server gives up", func() bool { return errors.Is(strict.Health(), rbackit.ErrUnavailable) })
				equal(t, "a cached member", both("bob"), [2]int{200, 503})
				if outage == linkClosing {
					equal(t, "a member who is not cached", both("cat"), [2]int{503, 503})
					refusedAs(t, patient.AddMember(acme, "dan", "viewer"), rbackit.ErrUnavailable)
				}

				through.set(linkUp)
				eventually(t, "the strict server recovers", func() bool { return strict.Health() == nil })
				if fromStrict("bob") == http.StatusOK {
					t.Error("a server that has recovered admits a member who was removed meanwhile")
				}
				eventually(t, "both are up to date", func() bool { return both("bob") == [2]int{403, 403} && both("cat") == [2]int{200, 200} })
				eventually(t, "changes work again", func() bool { return patient.AddMember(acme, "dan", "viewer") == nil })
			})
		})
	}
}
