package admin

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/operate/trace"
)

const token = "0123456789abcdef"

// A fakeDaemon counts what is done to it. Its traces last until they are cancelled.
type fakeDaemon struct {
	Household
	acts int
}

func (*fakeDaemon) ChoiceProblems() []string { return nil }

func (*fakeDaemon) Lists() []List { return nil }

func (*fakeDaemon) Draining() bool { return false }
func (*fakeDaemon) Deaf() bool     { return false }

func (d *fakeDaemon) Flush(wire.Name, bool) int {
	d.acts++
	return 7
}

func (d *fakeDaemon) ReloadAndReport() (Reloaded, error) {
	d.acts++
	return Reloaded{}, nil
}

func (*fakeDaemon) TraceFor(ctx context.Context, _ netip.Addr, _ trace.Request) (*trace.Trace, error) {
	<-ctx.Done()
	return new(trace.Trace), nil
}

func routes(d Daemon) http.Handler {
	return NewHandler(Config{
		Daemon: d, Household: new(fakeDaemon),
		Stats: stats.New(stats.Config{
			Profile: func() string { return "home" },
			Cache:   func() stats.CacheStatus { return stats.CacheStatus{} },
			Lists:   func() map[string]int { return nil },
		}),
		Access: func() Access { return Access{Token: token, Hosts: []string{"dns.lan"}} },
	})
}

// ask sends "METHOD PATH BODY" as a rightful client would, but for one "Header: value".
func ask(ctx context.Context, h http.Handler, line, header string) *httptest.ResponseRecorder {
	method, rest, _ := strings.Cut(line, " ")
	path, body, _ := strings.Cut(rest, " ")
	r := httptest.NewRequestWithContext(ctx, method, "http://127.0.0.1:8053"+path, strings.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+token)
	r.Header.Set("Content-Type", jsonType)
	if name, value, _ := strings.Cut(header, ": "); name == "Host" {
		r.Host = value
	} else if name != "" {
		r.Header.Set(name, value)
	}
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func TestRoutesAndTheirGuards(t *testing.T) {
	const flush, anonymous = `POST /api/flush {"name":"example"}`, "Authorization: "
	for _, c := range []struct {
		request, header string
		status          int
		body            string
	}{
		{"GET /", anonymous, 200, "<title>"},
		{"GET /healthz", anonymous, 200, "ok"},
		{"GET /metrics", "", 200, "go_goroutines"},
		{"GET /api/servers", "", 200, `"servers"`},
		{"GET /api/queries", "", 200, `"enabled":false`},
		{"GET /api/absent", "", 404, `"error"`},
		{flush, "", 200, `{"removed":7}`},
		{"POST /api/flush \uFEFF{\"name\":\"example\"}\r\n", "", 200, `{"removed":7}`},
		{"POST /api/reload \xFF\xFE{\x00}\x00", "", 200, "need_restart"}, // UTF-16
		{"POST /api/reload", "", 200, `{"need_restart":[],"warnings":[]}`},

		{"GET /metrics", anonymous, 401, "token"},
		{"GET /api/queries", anonymous, 401, "token"},
		{flush, "Authorization: Bearer " + token + "0", 401, "token"},
		{flush, "Authorization: Basic " + token, 401, "token"},
		{flush, "Authorization: bearer " + token, 200, ""},

		{"GET /api/status", "Host: [::1]:8053", 200, ""},
		{"GET /api/status", "Host: localhost", 200, ""},
		{"GET /api/status", "Host: DNS.lan.:8053", 200, ""},
		{"GET /api/status", "Host: 127.0.0.1.example:8053", 403, "admin.hosts"},
		{"GET /", "Host: localhost.example", 403, "admin.hosts"},
		{"GET /healthz", "Host: balancer.example", 200, "ok"},

		{flush, "Origin: http://127.0.0.1:8053", 200, ""},
		{flush, "Origin: http://other.example", 403, "another site"},
		{flush, "Sec-Fetch-Site: same-site", 403, "another site"},
		{flush, "Content-Type: text/plain", 415, jsonType},
		{flush, "Content-Type: application/json; charset=utf-8", 200, ""},
		{"GET /api/reload", "", 405, "POST"},
		{"POST /api/status", "", 405, "GET"},

		{`POST /api/flush {"subtree":true}`, "", 400, "missing"},
		{`POST /api/flush {"name":"a","zone":true}`, "", 400, "zone"},
		{`POST /api/flush {"name":"a..b"}`, "", 400, "not a domain name"},
		{`POST /api/flush {"name":"*.example"}`, "", 400, "wildcard"},
		{flush + "{}", "", 400, "follows"},
		{flush + strings.Repeat(" ", maxBodySize), "", 413, "4096"},
		{`POST /api/trace {"name":"example","types":["AAA"]}`, "", 400, "AAA"},
	} {
		var d fakeDaemon
		w := ask(t.Context(), routes(&d), c.request, c.header)
		if w.Code != c.status || !strings.Contains(w.Body.String(), c.body) || (c.status != http.StatusOK && d.acts > 0) {
			t.Errorf("%.60s with %q: got %d %.200s after %d acts, want %d %s", c.request, c.header, w.Code, w.Body, d.acts, c.status, c.body)
		}
		if h := w.Header(); h.Get("X-Content-Type-Options") != "nosniff" || (c.request != "GET /" && h.Get("Cache-Control") != "no-store") {
			t.Errorf("%.60s: headers %v", c.request, h)
		}
	}
}

func TestTracesAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const request = `POST /api/trace {"name":"example"}`
		h := routes(new(fakeDaemon))
		ctx, cancel := context.WithCancel(t.Context())
		for range maxTraces {
			go ask(ctx, h, request, "")
		}
		synctest.Wait()
		if w := ask(ctx, h, request, ""); w.Code != http.StatusTooManyRequests {
			t.Errorf("one too many: %d %s", w.Code, w.Body)
		}
		cancel()
		synctest.Wait()
		if w := ask(ctx, h, request, ""); w.Code != http.StatusOK {
			t.Errorf("once they have ended: %d %s", w.Code, w.Body)
		}
	})
}

func FuzzFlushActsOnlyOnSuccess(f *testing.F) {
	f.Add(`{"name":"bücher.example","subtree":true}`)
	f.Add(`{"name":"\\027["}]`)
	var d fakeDaemon
	h := routes(&d)
	f.Fuzz(func(t *testing.T, body string) {
		d.acts = 0
		if w := ask(t.Context(), h, "POST /api/flush "+body, ""); (w.Code == http.StatusOK) != (d.acts == 1) {
			t.Errorf("status %d after %d acts", w.Code, d.acts)
		}
	})
}
