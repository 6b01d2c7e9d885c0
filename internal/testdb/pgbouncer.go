package testdb

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// BehindPgBouncer returns the same PostgreSQL database as it is reached through
// a PgBouncer of the test's own, in transaction mode, with the given number of
// server connections. The test is skipped if PgBouncer is not installed.
func (db DB) BehindPgBouncer(t testing.TB, connections int, poolSettings ...string) DB {
	t.Helper()
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer") // Debian keeps it off a user's PATH
	}
	if err != nil && os.Getenv("RBACKIT_TEST_ALL") == "1" {
		t.Fatal("pgbouncer is missing; on Debian, run: apt-get install pgbouncer")
	} else if err != nil {
		t.Skip("pgbouncer is not installed")
	}
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	location, err := url.Parse(db.URL)
	check(err)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	check(free.Close())
	password, _ := location.User.Password()
	settings := filepath.Join(t.TempDir(), "pgbouncer.ini")
	check(os.WriteFile(settings, fmt.Appendf(nil, `[databases]
%s = host=%s port=%s user=%s password=%s %s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = %d
`, strings.TrimPrefix(location.Path, "/"), location.Hostname(), location.Port(), location.User.Username(), password,
		strings.Join(poolSettings, " "), free.Addr().(*net.TCPAddr).Port, connections), 0o600))

	server := exec.Command(program, "--quiet", settings)
	if os.Geteuid() == 0 { // it does not run as root
		server.Args = []string{program, "--quiet", "--user=nobody", settings}
	}
	check(server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		conn, err := net.Dial("tcp", free.Addr().String())
		if err == nil {
			check(conn.Close())
			break
		}
		if time.Now().After(deadline) {
			t.Fatalf("PgBouncer did not start: %v", err)
		}
	}
	// Before version 1.21 it cannot keep a named prepared statement for a client.
	options := location.Query()
	options.Set("default_query_exec_mode", "cache_describe")
	location.Host, location.RawQuery = free.Addr().String(), options.Encode()
	return DB{Name: db.Name, URL: location.String()}
}
