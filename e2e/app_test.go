package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
)

var (
	chromium context.Context // one process, in which each browser has a profile of its own
	workDir  string
	built    sync.Map // a package's path to the func() error that builds it once
)

func TestMain(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	path, err := exec.LookPath("chromium")
	if err != nil {
		return fmt.Errorf("these tests need Chromium (on Debian: apt-get install chromium): %w", err)
	}
	if workDir, err = os.MkdirTemp("", "rbackit-e2e"); err != nil {
		return err
	}
	defer os.RemoveAll(workDir)
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(path), chromedp.UserDataDir(filepath.Join(workDir, "profile")), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	}
	for _, flag := range []string{
		"headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update",
		"disable-sync", "disable-dev-shm-usage", "hide-scrollbars",
	} {
		options = append(options, chromedp.Flag(flag, true))
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	defer stop()
	chromium, stop = chromedp.NewContext(allocator)
	defer stop()
	if err := chromedp.Do(chromium); err != nil {
		return fmt.Errorf("starting Chromium: %w", err)
	}
	m.Run()
	return chromedp.Cancel(chromium)
}

// app is an example that runs as its own process.
type app struct{ URL string }

var bannerURL = regexp.MustCompile(`is at (http://\S+)`)

// startApp builds a package such as "./example" and runs it on a new database.
func startApp(t *testing.T, pkg string, flags ...string) app {
	t.Helper()
	binary := filepath.Join(workDir, filepath.Base(pkg))
	build, _ := built.LoadOrStore(pkg, sync.OnceValue(func() error {
		if out, err := exec.Command("go", "build", "-C", "..", "-o", binary, pkg).CombinedOutput(); err != nil {
			return fmt.Errorf("building %s: %w\n%s", pkg, err, out)
		}
		return nil
	}))
	if err := build.(func() error)(); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(binary, append([]string{"-addr", "127.0.0.1:0"}, flags...)...)
	cmd.Dir = t.TempDir()
	output, err := cmd.StdoutPipe()
	if cmd.Stderr = cmd.Stdout; err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Process.Kill(); _ = cmd.Wait() })
	var printed string
	for lines := bufio.NewScanner(output); lines.Scan(); printed += lines.Text() + "\n" {
		if match := bannerURL.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return app{match[1]}
		}
	}
	t.Fatalf("%s did not start:\n%s", pkg, printed)
	return app{}
}
