package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/gin-gonic/gin"
	"golang.org/x/sync/errgroup"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
)

const (
	maxBody       = 1 << 20
	shutdownGrace = 10 * time.Second
)

// App is an app that is ready to serve.
type App struct {
	Router *gin.Engine
	Auth   *rbackit.Auth
	Guard  *middleware.Guard
	// Seed makes the orgs, members and rows of an empty database, once its
	// accounts exist. Calls on Auth with ctx join the transaction tx.
	Seed func(ctx context.Context, tx *gorm.DB) error
}

// Serve seeds an empty database and serves until the app is told to stop. With
// -routes it prints them instead.
func (e *Env) Serve(app App) error {
	if e.options.routes {
		return e.printRoutes(app)
	}
	if err := e.seed(app.Seed); err != nil {
		return fmt.Errorf("seeding the database: %w", err)
	}
	e.unlock()

	listener, err := net.Listen("tcp", e.options.addr)
	if err != nil {
		return fmt.Errorf("%w; choose another address with -addr", err)
	}
	defer listener.Close()
	servers, ctx := errgroup.WithContext(e.ctx)
	if e.options.metrics != "" { // the figures span every org, so they stay off the public address
		private, err := net.Listen("tcp", e.options.metrics)
		if err != nil {
			return err
		}
		mux := http.NewServeMux()
		mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) { _ = app.Auth.Stats().WritePrometheus(w) })
		servers.Go(func() error { return serve(ctx, private, mux) })
		fmt.Fprintf(e.stdout, "Metrics: %s/metrics\n", urlOf(private))
	}
	servers.Go(func() error { return serve(ctx, listener, app.Router) })
	e.printBanner(urlOf(listener))
	return servers.Wait()
}

// serve lets the requests in flight finish once ctx ends.
func serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler:           http.MaxBytesHandler(handler, maxBody),
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       15 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	return errors.Join(server.Shutdown(grace), server.Close())
}

func urlOf(listener net.Listener) string {
	addr := *listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + addr.String()
}

func (e *Env) printBanner(url string) {
	var banner strings.Builder
	fmt.Fprintf(&banner, "\nThe %s is at %s\nIt follows the policy in %s\n\nSign in with the password %q:\n", e.spec.Name, url, e.PolicyFile, Password)
	table := tabwriter.NewWriter(&banner, 0, 0, 2, ' ', 0)
	for _, account := range e.spec.Accounts {
		fmt.Fprintf(table, "  %s\t%s\n", account.Email, account.About)
	}
	_ = table.Flush()
	login := fmt.Sprintf(`curl -s %s/auth/login -d '{"email":"%s","password":"%s"}'`, url, e.spec.Accounts[0].Email, Password)
	fmt.Fprintf(&banner, "\nOr try:\n  curl -s %s%s -H \"Authorization: Bearer $(%s | cut -d'\"' -f4)\"\n\n", url, e.spec.Try, login)
	fmt.Fprint(e.stdout, banner.String())
}

func (e *Env) printRoutes(app App) error {
	routes, err := app.Guard.Routes(app.Router)
	if err != nil {
		return err
	}
	if e.options.json {
		encoder := json.NewEncoder(e.stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(routes)
	}
	var roles []string // every role passes a public route, so the longest list is the whole one
	for _, route := range routes {
		if len(route.Roles) > len(roles) {
			roles = route.Roles
		}
	}
	table := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "METHOD\tPATH\t%s\tGUARD\n", strings.Join(roles, "\t"))
	for _, route := range routes {
		fmt.Fprintf(table, "%s\t%s\t", route.Method, route.Path)
		for _, role := range roles {
			mark := "-"
			if slices.Contains(route.Roles, role) {
				mark = "yes"
			}
			fmt.Fprint(table, mark, "\t")
		}
		fmt.Fprintln(table, strings.Join(route.Guards, ", "))
	}
	return table.Flush()
}
