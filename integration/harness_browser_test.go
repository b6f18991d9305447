package integration

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// pageOrigin can be fixed, since each of these tests has a network to itself.
const pageOrigin = "http://127.0.0.1:8053/"

const adminListener = "[admin]\nlisten = '127.0.0.1:8053'\n"

// shotsVariable names a folder for screenshots.
const shotsVariable = "RESOLVERD_TEST_SCREENSHOTS"

const nothingOverflows = `[document.documentElement, ...document.querySelectorAll(".scroll, .card, nav")].every(e => e.scrollWidth <= e.clientWidth)`

// A tab is the page, open in headless Chromium.
type tab struct {
	t        *testing.T
	ctx      context.Context
	requests transcript // a line for each URL
	console  transcript
}

func openPage(t *testing.T, url string, further ...chromedp.ExecAllocatorOption) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need(t, "chromium", "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1200, 900),
		chromedp.WSURLReadTimeout(4*patience), // for its first start, beside a build
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // Chromium refuses to run as root with one
	ctx, cancel := context.WithTimeout(t.Context(), 12*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(options, further...)...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := &tab{t: t, ctx: ctx}
	must(t, chromedp.Listen(ctx, b.note))
	b.do(chromedp.Navigate(url))
	return b
}

func (b *tab) note(event any) {
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		fmt.Fprintln(&b.requests, e.Request.URL)
	case *log.EventEntryAdded:
		fmt.Fprintln(&b.console, e.Entry.Text)
	case *runtime.EventExceptionThrown:
		fmt.Fprintln(&b.console, e.ExceptionDetails.Exception.Description)
	case *runtime.EventConsoleAPICalled:
		fmt.Fprintln(&b.console, "console."+e.Type)
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

// await waits until a JavaScript expression is true.
func (b *tab) await(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		must(b.t, err)
		if holds {
			return
		}
		if time.Now().After(deadline) {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			b.t.Fatalf("still false: %s\npage:\n%s\nconsole:\n%s", expression, text, &b.console)
		}
	}
}

// awaitText waits until an element is visible and has some text in it.
func (b *tab) awaitText(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.innerText.includes(%q))", selector, text))
}

func (b *tab) trace(name string) {
	b.t.Helper()
	b.enter("#name", name+kb.Enter)
}

// wantWellBehaved checks all that the page has done so far, and that it fits a phone.
func (b *tab) wantWellBehaved() {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(360, 740))
	b.await("innerWidth == 360 && " + nothingOverflows)
	if text := b.console.String(); text != "" {
		b.t.Errorf("the console has:\n%s", text)
	}
	if !strings.Contains(b.requests.String(), pageOrigin+"api/status") {
		b.t.Errorf("the polls were not recorded:\n%s", &b.requests)
	}
	for url := range strings.Lines(b.requests.String()) {
		if !strings.HasPrefix(url, pageOrigin) && !strings.HasPrefix(url, "data:") { // the icon of a date field is Chromium's own
			b.t.Errorf("the page asked for %s", url)
		}
	}
}

// press clicks the first visible element that has some text or label, as soon as it lies still and nothing covers it.
func (b *tab) press(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`(() => {
		const e = [...document.querySelectorAll(%q)].find(e => e.checkVisibility() && (e.innerText + e.ariaLabel).includes(%q));
		if (!e) return false;
		e.scrollIntoView({block: "center"});
		const box = e.getBoundingClientRect();
		const was = String(window.spot);
		window.spot = [box.x + box.width / 2, box.y + box.height / 2];
		return was == String(spot) && e.contains(document.elementFromPoint(...spot));
	})()`, selector, text))
	spot, err := chromedp.Run(b.ctx, chromedp.Evaluate[[]float64]("spot"))
	must(b.t, err)
	b.do(chromedp.MouseClickXY(spot[0], spot[1]))
}

// enter types over what a field holds.
func (b *tab) enter(selector, keys string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`(e => (e.focus(), e.select(), e == document.activeElement))(document.querySelector(%q))`, selector))
	b.do(chromedp.KeyEvent(kb.Backspace + keys))
}

// pick sets a menu or a date.
func (b *tab) pick(selector, value string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`(e => e.checkVisibility() && (e.value = %[2]q, e.value == %[2]q) && e.dispatchEvent(new Event("change")))(document.querySelector(%[1]q))`, selector, value))
}

func (b *tab) visit(view string) {
	b.t.Helper()
	b.press("nav a", view)
	b.awaitText("nav a[aria-current]", view)
}

func (b *tab) useScheme(scheme string) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
		emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	must(b.t, err)
}

// look checks that the page fits its window, and saves it in light and dark if screenshots are wanted.
func (b *tab) look(name string) {
	b.t.Helper()
	b.await(nothingOverflows + ` && !document.querySelector("body img:not(h1 img), body script")`)
	dir := os.Getenv(shotsVariable)
	if dir == "" {
		return
	}
	must(b.t, os.MkdirAll(dir, 0o750))
	inDialog, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.querySelector("dialog[open]") != null`))
	must(b.t, err)
	shoot := chromedp.FullScreenshot(100)
	if inDialog {
		shoot = chromedp.CaptureScreenshot()
	}
	for _, scheme := range []string{"dark", "light"} {
		b.useScheme(scheme)
		image, err := chromedp.Run(b.ctx, shoot)
		must(b.t, err)
		must(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%s-%s.png", filepath.Base(b.t.Name()), name, scheme)), image, 0o600))
	}
}
