package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A stream repeats one request whose right answer never changes.
type stream struct {
	name, token, method, path string
	status                    int
	holds, lacks              string // in the body
}

func (p people) streams() []stream {
	contact := "/contacts/" + p.contactID
	return []stream{
		{"allowed", p.viewer, "GET", contact, 200, p.contactID, "org-xyz-789"},
		{"forbidden", p.viewer, "DELETE", contact, 403, "forbidden", p.contactID},
		{"foreign-row", p.rival, "GET", contact, 404, "not_found", p.contactID},
		{"foreign-list", p.rival, "GET", "/contacts", 200, `"id"`, p.contactID},
	}
}

type tally struct{ right, unavailable, wrong, lost int }

const script = `
wrk.method = %q
wrk.headers["Authorization"] = %q
right, unavailable, wrong, sample = 0, 0, 0, ""

function response(status, headers, body)
  if status == %d and body:find(%q, 1, true) and not body:find(%q, 1, true) then right = right + 1
  elseif status == 503 then unavailable = unavailable + 1
  else wrong, sample = wrong + 1, status .. " " .. body end
end

local only
function setup(thread) only = thread end

function done(summary)
  local e = summary.errors
  print("tally", only:get("right"), only:get("unavailable"), only:get("wrong"), e.connect + e.read + e.write + e.timeout, only:get("sample"))
end
`

func (s stream) drive(ctx context.Context, to *server) (t tally, err error) {
	file, err := os.CreateTemp(filepath.Dir(*policyFile), "*.lua")
	if err != nil {
		return t, err
	}
	defer file.Close()
	if _, err := fmt.Fprintf(file, script, s.method, "Bearer "+s.token, s.status, s.holds, s.lacks); err != nil {
		return t, err
	}
	seconds := fmt.Sprintf("%.0fs", duration.Seconds())
	out, err := exec.CommandContext(ctx, "wrk", "-t1", "-c4", "-d", seconds, "--timeout", "30s", "-s", file.Name(), to.url+s.path).CombinedOutput()
	_, counts, _ := strings.Cut(string(out), "tally")
	if err == nil {
		_, err = fmt.Sscan(counts, &t.right, &t.unavailable, &t.wrong, &t.lost)
	}
	if err != nil {
		return t, fmt.Errorf("wrk: %w: %s", err, out)
	}
	if t.wrong > 0 {
		fmt.Printf("%s: right, 503, wrong, lost, and the last wrong answer:%s", s.name, counts)
	}
	return t, nil
}
