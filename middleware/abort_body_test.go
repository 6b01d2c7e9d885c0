package middleware_test

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
	"github.com/rbackit/rbackit/rbackittest"
)

const (
	formType   = "application/x-www-form-urlencoded"
	uploadType = "multipart/form-data; boundary=b"
	uploadHead = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\nsome text"
	upload     = uploadHead + "\r\n--b--\r\n"
)

// The server goes by the type of its request's body to tell how much is unread.
func TestAnUnreadBodyDoesNotHoldUpTheAnswer(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	refuse := func(c *gin.Context) { middleware.Abort(c, rbackit.ErrNotFound) }
	a.POST("/public", a.guard.Public, refuse)
	a.POST("/member", a.guard.Member, refuse)
	server := httptest.NewServer(a.Engine)
	defer server.Close()
	token, err := a.tokens.Issue(rbackit.Identity{User: "agent", Org: "acme"})
	must(t, err)
	for _, path := range []string{"/public", "/member"} {
		for _, kind := range []string{"application/json", uploadType} {
			for _, size := range []string{"Expect: 100-continue\r\nContent-Length: 10", "Content-Length: 9000000"} {
				conn, err := net.Dial("tcp", server.Listener.Addr().String())
				must(t, err)
				must(t, conn.SetDeadline(time.Now().Add(3*time.Second)))
				fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer %s\r\nContent-Type: %s\r\n%s\r\n\r\n", path, token, kind, size)
				if line, err := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(line, "404") {
					t.Errorf("%s, %s, %q: %q, %v", path, kind, size, line, err)
				}
				must(t, conn.Close())
			}
		}
	}
}

func TestAnUploadLeavesNoFileBehind(t *testing.T) {
	a, dir := newApp(t, rbackit.Config{}), t.TempDir()
	t.Setenv("TMPDIR", dir)
	a.MaxMultipartMemory = 1
	receive := func(c *gin.Context) {
		_, err := c.FormFile("file")
		if files, _ := os.ReadDir(dir); err != nil || len(files) != 1 {
			t.Errorf("during the request: %v, %v", files, err)
		}
	}
	a.POST("/public", a.guard.Public, receive, whoami)
	a.POST("/member", a.guard.Member, receive, whoami)
	token, err := a.tokens.Issue(rbackit.Identity{User: "agent", Org: "acme"})
	must(t, err)
	for _, c := range []struct{ path, token, want string }{
		{"/public", "", "@/."}, {"/public", token, "@/."}, {"/member", token, "agent@acme/agent."},
	} {
		server := httptest.NewServer(a.Engine)
		r, err := http.NewRequest(http.MethodPost, server.URL+c.path, strings.NewReader(upload))
		must(t, err)
		r.Header.Set("Content-Type", uploadType)
		if c.token != "" {
			r.Header.Set("Authorization", "Bearer "+c.token)
		}
		answer, err := server.Client().Do(r)
		must(t, err)
		caller, err := io.ReadAll(answer.Body)
		must(t, errors.Join(err, answer.Body.Close()))
		server.Close()
		if files, _ := os.ReadDir(dir); len(files) > 0 || string(caller) != c.want {
			t.Errorf("%s: answered %s, and left %v", c.path, caller, files)
		}
	}
}

func TestABodyThatWasReadWholeIsNotCut(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	type input struct{ Name string }
	bind := func(c *gin.Context) { middleware.Abort(c, cmp.Or(c.ShouldBind(&input{}), io.ErrUnexpectedEOF)) }
	keep := func(c *gin.Context) { _ = c.ShouldBindBodyWithJSON(&input{}) }
	again := func(c *gin.Context) {
		middleware.Abort(c, cmp.Or(c.ShouldBindBodyWithJSON(&input{}), io.ErrUnexpectedEOF))
	}
	for name, guard := range map[string]gin.HandlerFunc{"/public": a.guard.Public, "/member": a.guard.Member} {
		a.POST(name+"/bind", guard, bind)
		a.POST(name+"/kept", guard, again)
		a.POST(name+"/kept-before", keep, guard, again)
		for _, c := range []struct {
			path, kind, body string
			want             int
		}{
			{"/bind", formType, "Name=a", 503},
			{"/bind", uploadType, upload, 503},
			{"/bind", uploadType, uploadHead, 400},
			{"/kept", formType, `{"name":"a"}`, 503},
			{"/kept", formType, `{"name":"a"`, 400},
			{"/kept-before", formType, `{"name":"a"}`, 503},
			{"/kept-before", formType, `{"name":"a"`, 400},
		} {
			w, r := httptest.NewRecorder(), rbackittest.Request(t, "agent", "acme", http.MethodPost, name+c.path, c.body)
			r.Header.Set("Content-Type", c.kind)
			if a.ServeHTTP(w, r); w.Code != c.want {
				t.Errorf("%s %+v: %d %s", name, c, w.Code, w.Body)
			}
		}
	}
}

func TestAbortKnowsABadUpload(t *testing.T) {
	a := newApp(t, rbackit.Config{})
	a.POST("/", a.guard.Member, func(c *gin.Context) {
		c.Request.Body = http.MaxBytesReader(c.Writer, c.Request.Body, 100_000)
		if _, err := c.FormFile("file"); err != nil {
			middleware.Abort(c, err)
		}
	})
	for _, c := range []struct {
		kind, body string
		want       int
	}{
		{uploadType, upload, 200},
		{uploadType, "", 400},
		{uploadType, uploadHead, 400},
		{uploadType, strings.Replace(upload, `"file"`, `"other"`, 1), 400},
		{uploadType, "--b\r\nno header\r\n\r\n", 400},
		{"multipart/form-data", upload, 400},
		{formType, "file=a", 400},
		{uploadType, uploadHead + strings.Repeat("a", 100_000), 413},
		{uploadType, strings.Repeat(uploadHead+"\r\n", 1000) + upload, 413},
	} {
		w, r := httptest.NewRecorder(), rbackittest.Request(t, "agent", "acme", http.MethodPost, "/", c.body)
		r.Header.Set("Content-Type", c.kind)
		if a.ServeHTTP(w, r); w.Code != c.want {
			t.Errorf("%s %.60q: %d %s", c.kind, c.body, w.Code, w.Body)
		}
	}
}
