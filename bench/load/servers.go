package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"
)

type server struct {
	process *exec.Cmd
	output  io.Reader
	url     string
}

type pair [2]*server

var announcement = regexp.MustCompile(`is at (http://127\.0\.0\.1:\d+)`)

// startServers starts both at the same moment, on the empty database.
func startServers(ctx context.Context, secret string) (servers pair, err error) {
	for i := range servers {
		s := &server{process: exec.CommandContext(ctx, *program, "-live", "-addr", "127.0.0.1:0", "-db", *database, "-policy", *policyFile)}
		s.process.Env = append(os.Environ(), "JWT_SECRET="+secret)
		if s.output, err = s.process.StdoutPipe(); err != nil {
			return servers, err
		}
		if err := s.process.Start(); err != nil {
			return servers, err
		}
		servers[i] = s
	}
	for _, s := range servers {
		for lines := bufio.NewScanner(s.output); s.url == ""; {
			if !lines.Scan() {
				return servers, errors.New("a CRM did not start; run it by hand to see why")
			}
			if found := announcement.FindStringSubmatch(lines.Text()); found != nil {
				s.url = found[1]
			}
		}
		go func() { _, _ = io.Copy(io.Discard, s.output) }()
	}
	return servers, nil
}

func (p pair) stop() {
	for _, s := range p {
		if s != nil {
			_ = s.process.Process.Kill()
			_ = s.process.Wait()
		}
	}
}

var client = http.Client{Timeout: 30 * time.Second}

// call sends "METHOD /path" and returns the status, or zero if no answer came.
func (s *server) call(token, route, body string) (int, []byte) {
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequest(method, s.url+path, strings.NewReader(body))
	if err != nil {
		return 0, []byte(err.Error())
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := client.Do(request)
	if err != nil {
		return 0, []byte(err.Error())
	}
	defer response.Body.Close()
	answer, _ := io.ReadAll(response.Body)
	return response.StatusCode, answer
}

// field returns one text field of a successful answer.
func (s *server) field(token, route, body, name string) (string, error) {
	status, answer := s.call(token, route, body)
	var fields map[string]json.RawMessage
	var value string
	if status/100 != 2 || json.Unmarshal(answer, &fields) != nil || json.Unmarshal(fields[name], &value) != nil {
		return "", fmt.Errorf("%s: %d %s", route, status, answer)
	}
	return value, nil
}

// people holds tokens, and the ids that the run asks about.
type people struct {
	owner, viewer, changing, rival string
	changingID, contactID          string
}

func signIn(s *server) (p people, err error) {
	for email, token := range map[string]*string{
		"owner@abc.test": &p.owner, "viewer@abc.test": &p.viewer, "agent2@abc.test": &p.changing, "owner@xyz.test": &p.rival,
	} {
		if *token, err = s.field("", "POST /auth/login", fmt.Sprintf(`{"email":%q,"password":"demo"}`, email), "accessToken"); err != nil {
			return p, err
		}
	}
	if p.changingID, err = s.field(p.changing, "GET /me", "", "userId"); err != nil {
		return p, err
	}
	p.contactID, err = s.field(p.owner, "POST /contacts", `{"name":"Under load","email":"load@abc.test"}`, "id")
	return p, err
}
