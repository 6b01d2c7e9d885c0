package rbackit_test

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const tutorialPage = "docs/tutorial.md"

var (
	tutorialFile = regexp.MustCompile("(?s)\\*\\*([\\w.]+)\\*\\*\n\n```\\w+\n(.*?)```")
	consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")
)

// The page's own files are built in a module of their own, and its commands must print what it shows.
// So are those of the page as it was last released.
func TestTheTutorialRuns(t *testing.T) {
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("the tutorial needs curl")
	}
	t.Parallel()
	for _, path := range []string{tutorialPage, "testdata/released/tutorial.md"} {
		text, err := os.ReadFile(path)
		must(t, err)
		t.Run(path, func(t *testing.T) { followTutorial(t, string(text)) })
	}
}

func followTutorial(t *testing.T, text string) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	page, dir := strings.ReplaceAll(text, "127.0.0.1:8080", free.Addr().String()), t.TempDir()
	for _, file := range tutorialFile.FindAllStringSubmatch(page, -1) {
		save(t, filepath.Join(dir, file[1]), file[2])
	}
	// Starting from the kit's requirements takes the place of go mod tidy, which needs the network.
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(name)
		must(t, err)
		save(t, filepath.Join(dir, name), string(text))
	}
	run := func(name string, args ...string) string {
		t.Helper()
		command := exec.CommandContext(t.Context(), name, args...)
		command.Dir = dir
		out, err := command.CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", command, err, out)
		}
		return string(out)
	}
	kit, err := os.Getwd()
	must(t, err)
	run("go", "mod", "edit", "-module", "example.com/planner", "-require", module+"@v0.0.0", "-replace", module+"="+kit)
	run("go", "build", "-o", "planner", ".")

	server, log := exec.Command(filepath.Join(dir, "planner")), &logBuffer{}
	server.Dir, server.Stdout, server.Stderr = dir, log, log
	must(t, server.Start())
	defer func() {
		_ = server.Process.Kill()
		if _ = server.Wait(); t.Failed() {
			t.Log(log)
		}
	}()
	eventually(t, "the app listens", func() bool {
		conn, err := net.Dial("tcp", free.Addr().String())
		return err == nil && conn.Close() == nil
	})

	var script, want strings.Builder
	for _, block := range consoleBlock.FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(block[1]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				script.WriteString(command)
			} else {
				want.WriteString(line)
			}
		}
	}
	if got := run("bash", "-c", script.String()); got != want.String() || got == "" {
		t.Errorf("the commands print\n%s\nand the page shows\n%s", got, &want)
	}
}
