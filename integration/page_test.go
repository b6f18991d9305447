package integration

import (
	"context"
	"fmt"
	"os"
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

// A tab is the page, open in headless Chromium.
type tab struct {
	t        *testing.T
	ctx      context.Context
	requests transcript // a line for each URL
	console  transcript
}

func openPage(t *testing.T, url string) *tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need(t, "chromium", "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1200, 900),
		chromedp.WSURLReadTimeout(4*patience), // for its first start, beside a build
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // Chromium refuses to run as root with one
	ctx, cancel := context.WithTimeout(t.Context(), 8*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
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

// trace types a name over the one that has the focus, and presses Enter.
func (b *tab) trace(name string) {
	b.t.Helper()
	b.await(`document.activeElement.id == "name" && !document.activeElement.select()`)
	b.do(chromedp.KeyEvent(name + kb.Enter))
}

// wantWellBehaved checks all that the page has done so far, and that it fits a phone.
func (b *tab) wantWellBehaved() {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(360, 740))
	b.await(`innerWidth == 360 && [document.documentElement, ...document.querySelectorAll(".scroll, .card")].every(e => e.scrollWidth <= e.clientWidth)`)
	if text := b.console.String(); text != "" {
		b.t.Errorf("the console has:\n%s", text)
	}
	if !strings.Contains(b.requests.String(), pageOrigin+"api/status") {
		b.t.Errorf("the polls were not recorded:\n%s", &b.requests)
	}
	for url := range strings.Lines(b.requests.String()) {
		if !strings.HasPrefix(url, pageOrigin) {
			b.t.Errorf("the page asked for %s", url)
		}
	}
}

func TestPageOfTheDemo(t *testing.T) {
	if !isolated(t) {
		return
	}
	demo := start(t, binary(t), "demo")
	demo.awaitLog(t, pageOrigin)
	ask := func(name string) { run(t, binary(t), "query", "--timeout=20s", "@127.0.0.1:5335", name, "A") }
	b := openPage(t, pageOrigin)

	b.awaitText("#connection", "Live")
	b.awaitText("#servers tr", "yes")
	before, err := chromedp.Run(b.ctx, chromedp.Evaluate[int](`Number(document.querySelector("#queries").innerText)`))
	must(t, err)
	b.do(chromedp.KeyEvent(kb.Tab + kb.Tab))
	for _, name := range []string{"new.modern.example", "new.modern.example", "ads.classic.example"} {
		ask(name)
	}
	b.awaitText("#queries", fmt.Sprint(before+3))
	b.await(`["#hits", "#misses"].every(id => document.querySelector(id).getBBox().height > 0)`)
	b.awaitText("#recent", "new.modern.example")
	b.awaitText("#blocked", "ads.classic.example")

	b.trace("www.modern.example") // the polls have left the focus alone
	b.awaitText("#answers", "2001:db8::80")
	b.awaitText("#verdict.ok[role=status]", "www.modern.example")
	b.awaitText("#waterfall li:first-child", "192.0.2.1")
	b.await(`new Set([...document.querySelectorAll(".bar")].map(e => e.offsetLeft)).size > 2`)
	b.trace("www.bogus.example")
	b.awaitText("#verdict.error", "bogus.example")
	b.await(`document.querySelector(".bar.error")`)

	for scheme, text := range map[string]string{"light": "rgb(28, 37, 36)", "dark": "rgb(227, 233, 232)"} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
		must(t, err)
		b.await(fmt.Sprintf("getComputedStyle(document.body).color == %q", text))
	}
	b.wantWellBehaved()

	b.trace("a..b")
	b.awaitText("#verdict.error", "No trace")
	demo.stop(t)
	b.awaitText("#connection", "Disconnected")
	start(t, binary(t), "demo")
	b.awaitText("#connection", "Live")
}

func TestPageKeepsHostileTextAsText(t *testing.T) {
	if !isolated(t) {
		return
	}
	const markup = "<img src=x onerror=alert(1)>"
	name := "<img/src=x/onerror=alert`1`>." + strings.Repeat("w", 63) + ".example"
	tree := startTree(t, zone{".", 1, "ns.", fmt.Sprintf("ns A NET.1\n*.example. TXT %q %q", markup, strings.Repeat("w", 255)), ecdsaNSEC})
	r := startResolverd(t, tree.config+adminListener)
	b := openPage(t, pageOrigin)
	b.awaitText("#recent-empty", "No queries yet")
	b.awaitText("#hit-rate", "–")

	r.query(t, name, "TXT")
	b.awaitText("#recent", name)
	b.do(chromedp.SetValue(chromedp.ID("types"), "TXT"), chromedp.Focus(chromedp.ID("name")))
	b.trace(name)
	b.awaitText("#answers", markup)
	b.awaitText("#waterfall", name)
	b.await(`!document.querySelector("main img")`)
	b.wantWellBehaved()
}

func TestPageAsksForTheTokenAndRestsWhenUnseen(t *testing.T) {
	if !isolated(t) {
		return
	}
	const token = "0123456789abcdef"
	startResolverd(t, noUpstream(t)+adminListener+"query_log = false\ntoken = '"+token+"'\n")
	b := openPage(t, pageOrigin)
	for _, wrong := range []string{"wrong", "ключ"} {
		b.await(`document.activeElement.id == "token" && document.activeElement.checkVisibility()`)
		b.do(chromedp.KeyEvent(wrong + kb.Enter))
		b.awaitText("#token-note", "did not accept")
	}
	b.do(chromedp.KeyEvent(token + kb.Enter))
	b.awaitText("#connection", "Live")
	b.do(chromedp.Reload())
	b.awaitText("#recent-empty", "log is off")
	b.await(`localStorage.length == 0 && document.cookie == ""`)

	b.await(`Object.defineProperty(document, "hidden", {value: true, configurable: true})`)
	b.awaitText("#connection", "Paused")
	b.await(`delete document.hidden`)
	b.awaitText("#connection", "Live")
}
