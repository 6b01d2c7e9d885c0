package e2e

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
)

const patience = time.Minute

// browser is one person's window, with cookies of its own. Any error in its
// console fails the test, unless ExpectStatus has announced it.
type browser struct {
	t   *testing.T
	ctx context.Context
	url string

	mu       sync.Mutex
	expected []string
}

// Browser opens a window that is not signed in.
func (a app) Browser(t *testing.T) *browser {
	t.Helper()
	return open(chromium, t, a.URL, chromedp.WithNewBrowserContext(), chromedp.WithNewWindow(true))
}

// NewTab opens a second page that shares b's cookies.
func (b *browser) NewTab() *browser {
	b.t.Helper()
	return open(b.ctx, b.t, b.url, chromedp.WithNewWindow(true))
}

func open(parent context.Context, t *testing.T, url string, options ...chromedp.ContextOption) *browser {
	t.Helper()
	ctx, closeWindow := chromedp.NewContext(parent, options...)
	b := &browser{t: t, ctx: ctx, url: url}
	messages := chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if (m.IsException() || m.Type == "error" || m.Type == "warning") && !b.expects(m.Text) {
				t.Errorf("in the console: %s (%s)", m.Text, m.URL)
			}
		}
	})
	t.Cleanup(func() { closeWindow(); reading.Wait() })
	b.Desktop()
	return b
}

// SignIn opens a window and signs in with the one click of the sign-in page.
func (a app) SignIn(t *testing.T, email string) *browser {
	t.Helper()
	b := a.Browser(t)
	b.SignIn(email)
	return b
}

func (b *browser) SignIn(email string) {
	b.t.Helper()
	b.Go("/login")
	b.Follow(fmt.Sprintf("button[value=%q]", email))
}

// ExpectStatus lets the console report failed requests with these statuses.
func (b *browser) ExpectStatus(statuses ...int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, status := range statuses {
		b.expected = append(b.expected, fmt.Sprintf("responded with a status of %d", status))
	}
}

func (b *browser) expects(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.ContainsFunc(b.expected, func(s string) bool { return strings.Contains(text, s) })
}

func try[T any](b *browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func do[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := try(b, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// script calls a JavaScript function with args, in which $ and $$ find elements.
func script[T any](function string, args ...any) chromedp.Action[T] {
	encoded, _ := json.Marshal(append([]any{}, args...))
	return chromedp.Evaluate[T](fmt.Sprintf("(($, $$) => (%s)(...%s))(s => document.querySelector(s), s => [...document.querySelectorAll(s)])", function, encoded))
}

// eval runs a JavaScript function in the page; see script.
func eval[T any](b *browser, function string, args ...any) T {
	b.t.Helper()
	return do(b, script[T](function, args...))
}

// Until waits until a JavaScript function is true, across page loads.
func (b *browser) Until(function string, args ...any) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(15 * time.Millisecond) {
		done, err := try(b, script[bool](function, args...))
		if done {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up on %s %q (%v) at %s:\n%s", function, args, err, b.Path(), b.Text("body"))
		}
	}
}

func (b *browser) Desktop() { do(b, chromedp.EmulateViewport(1280, 800)) }
func (b *browser) Phone()   { do(b, chromedp.EmulateViewport(375, 740)) }

// InZone puts the window in a time zone such as "Asia/Tokyo".
func (b *browser) InZone(zone string) {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone}); err != nil {
		b.t.Fatal(err)
	}
}

// EndSignIn drops the session cookie, as its expiry does.
func (b *browser) EndSignIn(cookie string) {
	b.t.Helper()
	b.ExpectStatus(http.StatusUnauthorized)
	if _, err := chromedp.Call(b.ctx, network.DeleteCookies, network.DeleteCookiesParams{Name: cookie, URL: b.url}); err != nil {
		b.t.Fatal(err)
	}
}

// Go opens a path of the app.
func (b *browser) Go(path string) {
	b.t.Helper()
	do(b, chromedp.Navigate(b.url+path))
}

func (b *browser) Path() string { return eval[string](b, `() => location.pathname`) }

// Has reports whether the page holds a match, in sight or not.
func (b *browser) Has(selector string) bool { return eval[bool](b, `s => !!$(s)`, selector) }

// Text returns the visible text of all the matches, a line each.
func (b *browser) Text(selector string) string {
	return eval[string](b, `s => $$(s).map(e => e.innerText.trim()).join("\n")`, selector)
}

// Attrs returns an attribute of every match.
func (b *browser) Attrs(selector, name string) []string {
	return eval[[]string](b, `(s, name) => $$(s).map(e => e.getAttribute(name))`, selector, name)
}

// See waits until a match is in sight and holds text.
func (b *browser) See(selector, text string) {
	b.t.Helper()
	b.Until(`(s, text) => $$(s).some(e => e.checkVisibility() && e.innerText.includes(text))`, selector, text)
}

// Click presses the mouse on the first match, once it is in sight.
func (b *browser) Click(selector string) {
	b.t.Helper()
	b.Until(`s => !!$(s)?.checkVisibility()`, selector)
	at := eval[[2]float64](b, `s => {
		$(s).scrollIntoView({block: "center", inline: "center"});
		const box = $(s).getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	}`, selector)
	do(b, chromedp.MouseClickXY(at[0], at[1]))
}

// Press sends keys to whatever has the focus.
func (b *browser) Press(keys string) { do(b, chromedp.KeyEvent(keys)) }

// Loads runs act and waits for the page load that it causes.
func (b *browser) Loads(act func()) {
	b.t.Helper()
	eval[bool](b, `() => window.stale = true`)
	act()
	b.Until(`() => !!$(".problem, #toast.bad") || !window.stale && document.readyState == "complete"`)
	if problem := b.Text(".problem, #toast.bad"); problem != "" {
		b.t.Fatalf("%s says: %s", b.Path(), problem)
	}
}

// Follow clicks a link or a button that leads to a page load.
func (b *browser) Follow(selector string) {
	b.t.Helper()
	b.Loads(func() { b.Click(selector) })
}

// form is the selector of the forms whose API call starts with call.
func form(call string) string { return fmt.Sprintf("form[data-api^=%q]", call) }

// Open brings the first form that matches into sight, if a closed dialog or details element holds it.
func (b *browser) Open(selector string) {
	b.t.Helper()
	if eval[bool](b, `s => {
		const box = $(s).closest("dialog:not([open]), details:not([open])");
		$("[data-opener]")?.toggleAttribute("data-opener");
		return !!box && (box.matches("dialog") ? box.previousElementSibling : box.firstElementChild).toggleAttribute("data-opener");
	}`, selector) {
		b.Click("[data-opener]")
	}
}

// Send opens the first form that matches, fills in the named fields (name,
// value, name, value; a checkbox by its value) and presses its button.
func (b *browser) Send(selector string, fields ...string) {
	b.t.Helper()
	if !b.Has(selector) {
		b.t.Fatalf("%s has no %s", b.Path(), selector)
	}
	b.Until(`s => !$(s).hidden`, selector)
	b.Open(selector)
	for pair := range slices.Chunk(fields, 2) {
		if !eval[bool](b, `(s, name, value) => {
			const named = [...$(s).elements].filter(e => e.name == name), box = named.find(e => "checkbox radio".includes(e.type) && e.value == value);
			if (box) return box.click(), true;
			return named.length == 1 && (named[0].value = value, named[0].value == value);
		}`, selector, pair[0], pair[1]) {
			b.t.Fatalf("%s has no field %s that takes %q", selector, pair[0], pair[1])
		}
	}
	b.Click(selector + ` button:not([type="button"])`)
}

// Submit is Send, and then confirms if asked and waits for success. It returns
// the value that the page shows only once, if there is one.
func (b *browser) Submit(selector string, fields ...string) (revealed string) {
	b.t.Helper()
	data := eval[map[string]string](b, `s => ({...$(s)?.dataset})`, selector)
	b.Loads(func() {
		b.t.Helper()
		b.Send(selector, fields...)
		if data["confirm"] != "" {
			b.Click(`#confirm [value="yes"]`)
		}
		if data["reveal"] != "" {
			b.Click("#reveal input")
			revealed = eval[string](b, `() => $("#reveal input").value`)
			b.Click("#reveal button")
		}
	})
	return revealed
}

// Status sends a request such as "DELETE /contacts/1" with the window's cookies
// but from outside it, as someone would who was shown no control for it.
func (b *browser) Status(request, body string) int {
	b.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(b.t.Context(), method, b.url+path, strings.NewReader(body))
	if err != nil {
		b.t.Fatal(err)
	}
	jar, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{})
	if err != nil {
		b.t.Fatal(err)
	}
	for _, cookie := range jar.Cookies {
		r.AddCookie(&http.Cookie{Name: cookie.Name, Value: cookie.Value})
	}
	answer, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		b.t.Fatal(err)
	}
	defer answer.Body.Close()
	return answer.StatusCode
}

//go:embed flaws.js
var flaws string

// Inspect checks the page at phone and desktop width with flaws.js, and saves
// it as NAME-phone.png and NAME-desktop.png if SCREENSHOTS names a folder.
func (b *browser) Inspect(name string) {
	b.t.Helper()
	for i, resize := range []func(){b.Phone, b.Desktop} {
		resize()
		file := name + []string{"-phone.png", "-desktop.png"}[i]
		for _, flaw := range eval[[]string](b, strings.TrimRight(flaws, ";\n")) {
			b.t.Errorf("%s: %s", file, flaw)
		}
		if folder := os.Getenv("SCREENSHOTS"); folder != "" {
			if err := os.WriteFile(filepath.Join(folder, file), do(b, chromedp.FullScreenshot(100)), 0o600); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}
