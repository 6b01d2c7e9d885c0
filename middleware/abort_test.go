package middleware_test

import (
	"cmp"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/gin-gonic/gin/binding"
	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
	"github.com/rbackit/rbackit/rbackittest"
)

func TestAbort(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	const notFound, hidden = `{"error":"not_found","message":"Not found"}`, `"message":"Something went wrong on our side"}`
	cases := []struct {
		err    error
		status int
		body   string
	}{
		{gorm.ErrRecordNotFound, 404, notFound},
		{fmt.Errorf("loading row 7: %w", rbackit.ErrNotFound), 404, notFound},
		{rbackit.ErrLastOwner, 409, `"last_owner"`},
		{gorm.ErrDuplicatedKey, 409, `"conflict"`},
		{rbackit.ErrInvalid.WithMessage("No."), 400, `{"error":"invalid","message":"No."}`},
		{driver.ErrBadConn, 503, `"unavailable"`},
		{fmt.Errorf("receiving: %w", io.ErrUnexpectedEOF), 503, `"unavailable"`},
		{io.ErrUnexpectedEOF, 503, `"unavailable"`},
		{pgconn.ErrConnClosed, 503, `"unavailable"`},
		{mysql.ErrInvalidConn, 503, `"unavailable"`},
		{rbackit.ErrNoOrg, 500, hidden},
		{&rbackit.Error{Code: "no_status"}, 500, hidden},
		{errors.New("password=hunter2"), 500, hidden},
		{&time.ParseError{Layout: time.DateTime, Value: "in a column"}, 500, hidden},
		{nil, 500, hidden},
	}
	for i, c := range cases {
		a.GET(fmt.Sprint("/", i), a.guard.Public, func(ctx *gin.Context) { middleware.Abort(ctx, c.err) }, whoami)
	}
	for i, c := range cases {
		if got := a.get("", fmt.Sprint("/", i)); got.status != c.status || !strings.Contains(got.body, c.body) || !strings.HasSuffix(got.body, "}") {
			t.Errorf("%v: %+v", c.err, got)
		}
	}
}

func TestAbortKnowsABadBody(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.POST("/x", a.guard.Member, func(c *gin.Context) {
		var in struct {
			Name string `json:"name" binding:"required"`
		}
		c.Request.Body = http.MaxBytesReader(c.Writer, c.Request.Body, 20)
		if err := c.ShouldBindJSON(&in); err != nil {
			middleware.Abort(c, err)
		}
	})
	for body, want := range map[string]int{
		`{"name":"a"}`: 200, ``: 400, `{`: 400, `}`: 400, `{}`: 400, `[]`: 400, `{"name":1}`: 400, `{"name":"far, far too long"}`: 413,
	} {
		w := httptest.NewRecorder()
		if a.ServeHTTP(w, rbackittest.Request(t, "agent", "acme", http.MethodPost, "/x", body)); w.Code != want {
			t.Errorf("%s: %d %s", body, w.Code, w.Body)
		}
	}
}

func TestAbortNamesAFieldAsAClientWould(t *testing.T) {
	type Row struct {
		ID string `json:"id"`
	}
	a := newApp(t, rbackit.Config{})
	a.POST("/x", a.guard.Member, func(c *gin.Context) {
		var in struct {
			Row
			Address            struct{ Zip string } `json:"address"`
			Snake              string               `json:"first_name"`
			URL, OrgID, APIKey string               `binding:"max=1"`
			TeamIDs            []string             `binding:"dive,max=1"`
		}
		middleware.Abort(c, c.ShouldBindJSON(&in))
	})
	for body, want := range map[string]string{
		`{"url":"ab"}`: "url", `{"orgId":"ab"}`: "orgId", `{"apiKey":"ab"}`: "apiKey", `{"teamIds":["ab"]}`: "teamIds[0]", `{"teamIds":5}`: "teamIds",
		`{"orgId":5}`: "orgId", `{"id":5}`: "id", `{"first_name":5}`: "first_name", `{"address":{"zip":5}}`: "address.zip",
	} {
		w := httptest.NewRecorder()
		if a.ServeHTTP(w, rbackittest.Request(t, "agent", "acme", http.MethodPost, "/x", body)); !strings.Contains(w.Body.String(), "The field "+want+" ") {
			t.Errorf("%s: %s", body, w.Body)
		}
	}
}

func TestACutConnectionIsNotACutBody(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	save := func(c *gin.Context) {
		var in struct{ Name string }
		middleware.Abort(c, cmp.Or(c.ShouldBindJSON(&in), io.ErrUnexpectedEOF)) // as pgx reports a crash
	}
	a.POST("/public", a.guard.Public, save)
	a.POST("/member", a.guard.SignedIn, a.guard.Member, save)
	server := httptest.NewServer(a.Engine)
	defer server.Close()
	token, err := a.tokens.Issue(rbackit.Identity{User: "agent", Org: "acme"})
	must(t, err)
	long := strings.Repeat("a", 100_000)
	for _, path := range []string{"/public", "/member"} {
		for body, want := range map[string]int{
			`{"name":"a"}`: 503, "{}\n": 503, `{"name":"` + long + `"}`: 503, ``: 400, ` `: 400, `{"name":"a"`: 400, `{"name":"` + long: 400,
		} {
			r, err := http.NewRequest(http.MethodPost, server.URL+path, strings.NewReader(body))
			must(t, err)
			r.Header.Set("Authorization", "Bearer "+token)
			answer, err := server.Client().Do(r)
			must(t, err)
			if must(t, answer.Body.Close()); answer.StatusCode != want {
				t.Errorf("%s %.20s: %d, not %d", path, body, answer.StatusCode, want)
			}
		}
	}
}

func TestAbortKnowsABadTimeListOrField(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.POST("/x", a.guard.Member, func(c *gin.Context) {
		var in []struct {
			Name string `binding:"required"`
			Due  time.Time
		}
		decoder := json.NewDecoder(c.Request.Body)
		decoder.DisallowUnknownFields()
		if err := cmp.Or(decoder.Decode(&in), binding.Validator.ValidateStruct(in)); err != nil {
			middleware.Abort(c, err)
		}
	})
	for body, want := range map[string]int{
		`[{"name":"a","due":"2030-01-31T09:00:00Z"}]`: 200, `[{"name":"a"},{}]`: 400, `[{"name":"a","more":1}]`: 400,
		`[{"name":"a","due":"2030-01-31"}]`: 400, `[{"name":"a","due":5}]`: 400,
	} {
		w := httptest.NewRecorder()
		if a.ServeHTTP(w, rbackittest.Request(t, "agent", "acme", http.MethodPost, "/x", body)); w.Code != want {
			t.Errorf("%s: %d %s", body, w.Code, w.Body)
		}
	}
}

func TestTheHookRewordsOrRedirects(t *testing.T) {
	a := newApp(t, rbackit.Config{}, middleware.OnError(func(c *gin.Context, err *rbackit.Error) {
		if c.FullPath() == "/page" {
			c.Redirect(http.StatusFound, "/login")
		}
		err.Message = "Ask Ann"
	}))
	a.GET("/api", a.guard.Roles("owner"), whoami)
	a.GET("/page", a.guard.Roles("owner"), whoami)
	a.GET("/row", a.guard.Member, func(c *gin.Context) { middleware.Abort(c, gorm.ErrRecordNotFound) })
	a.want("admin acme", "/api", 403, `{"error":"forbidden","message":"Ask Ann"}`)
	a.want("admin acme", "/row", 404, "Ask Ann")
	if got := a.get("", "/page"); got.status != 302 || strings.Contains(got.body, "error") || strings.Contains(got.body, "@") {
		t.Errorf("answer = %+v", got)
	}
	if rbackit.ErrForbidden.Message == "Ask Ann" {
		t.Error("the hook changed the shared error")
	}
}
