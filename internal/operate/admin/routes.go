package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/operate/admin/page"
	"github.com/resolverd/resolverd/internal/operate/history"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/operate/trace"
)

const (
	healthPath = "/healthz"
	statusPath = "/api/status"
	flushPath  = "/api/flush"
	reloadPath = "/api/reload"

	// maxTraces is low because each trace is a resolver of its own, with a cold cache.
	maxTraces  = 4
	maxScrapes = 4
)

// A Daemon is what the API acts on.
type Daemon interface {
	Draining() bool
	Deaf() bool
	Flush(name wire.Name, subtree bool) (removed int)
	ReloadAndReport() (Reloaded, error)
	TraceFor(ctx context.Context, client netip.Addr, r trace.Request) (*trace.Trace, error)
}

// ErrNotAllowed is a client that the daemon would not answer.
var ErrNotAllowed = errors.New("not in server.allow, so its queries are refused")

// A Config is what the routes draw on.
type Config struct {
	Daemon    Daemon
	Household Household
	History   *history.History
	Stats     *stats.Stats
	Access    func() Access // asked at each request, as a reload may change it

	Devices Devices             // may be nil
	Clients func() []netip.Addr // the known and the recent ones; may be nil
}

type handler struct {
	Config
	traces chan struct{} // holds an item for each that runs
}

// NewHandler returns all the routes, behind their guards.
func NewHandler(c Config) http.Handler {
	h := &handler{Config: c, traces: make(chan struct{}, maxTraces)}
	registry := prometheus.NewRegistry()
	registry.MustRegister(c.Stats.Collector(), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	mux.Handle("/", page.Handler())
	mux.HandleFunc(healthPath, h.health)
	routes := map[string]http.Handler{
		"/metrics":     promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}),
		statusPath:     get(h.status),
		"/api/servers": get(c.Stats.Servers),
		"/api/queries": get(h.namedQueries),
		"/api/devices": get(h.listDevices),
		"/api/trace":   post(h.trace),
		flushPath:      post(h.flush),
		reloadPath:     post(h.reload),
		"/api/":        http.HandlerFunc(unknownRoute),

		historyPath:        h.searchHistory(),
		historySummaryPath: h.summarizeHistory(),
		historyErasePath:   post(h.eraseHistory),
	}
	maps.Copy(routes, h.householdRoutes())
	for path, route := range routes {
		mux.Handle(path, h.private(route))
	}
	return h.guard(mux)
}

func unknownRoute(w http.ResponseWriter, r *http.Request) {
	fail(w, http.StatusNotFound, "the API has no route %q", r.URL.Path)
}

func (h *handler) health(w http.ResponseWriter, _ *http.Request) {
	switch {
	case h.Daemon.Draining():
		http.Error(w, "draining", http.StatusServiceUnavailable)
	case h.Daemon.Deaf():
		http.Error(w, "no address to listen on is up", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}

// Status is the counters, and the state of the lists.
type Status struct {
	stats.Status
	Lists    []List   `json:"lists"`
	Problems []string `json:"problems"` // why stored choices do not apply
}

func (h *handler) status() Status {
	return Status{h.Stats.Status(), h.Household.Lists(), h.Household.ChoiceProblems()}
}

type traceRequest struct {
	Name       string   `json:"name"`
	Types      []string `json:"types"`
	AllServers bool     `json:"all_servers"`
	Client     string   `json:"client"`
}

func (h *handler) trace(w http.ResponseWriter, r *http.Request, body traceRequest) {
	request, nameErr := trace.ParseRequest(body.Name, body.Types)
	client, clientErr := h.askerOf(body.Client)
	if err := cmp.Or(nameErr, clientErr); err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	request.AllServers = body.AllServers
	select {
	case h.traces <- struct{}{}:
		defer func() { <-h.traces }()
	default:
		w.Header().Set("Retry-After", "1")
		fail(w, http.StatusTooManyRequests, "%d traces are running already; try again in a moment", maxTraces)
		return
	}
	result, err := h.Daemon.TraceFor(r.Context(), client, request)
	switch {
	case errors.Is(err, ErrNotAllowed):
		fail(w, http.StatusBadRequest, "%v", err)
	case err != nil:
		fail(w, http.StatusInternalServerError, "%v", err)
	default:
		reply(w, http.StatusOK, result)
	}
}

type flushRequest struct {
	Name    string `json:"name"`
	Subtree bool   `json:"subtree"`
}

type flushReply struct {
	Removed int `json:"removed"`
}

func (h *handler) flush(w http.ResponseWriter, _ *http.Request, body flushRequest) {
	name, err := ParseFlushName(body.Name)
	if err != nil {
		fail(w, http.StatusBadRequest, "%v", err)
		return
	}
	reply(w, http.StatusOK, flushReply{h.Daemon.Flush(name, body.Subtree)})
}

// Reloaded is what came of a reload that was not rejected.
type Reloaded struct {
	NeedRestart []string `json:"need_restart"` // the settings that changed but are not in force
	Warnings    []string `json:"warnings"`
}

func (h *handler) reload(w http.ResponseWriter, _ *http.Request, _ struct{}) {
	result, err := h.Daemon.ReloadAndReport()
	if err != nil {
		fail(w, http.StatusUnprocessableEntity, "the reload was rejected, and the running configuration stays:\n%v", err)
		return
	}
	reply(w, http.StatusOK, Reloaded{append([]string{}, result.NeedRestart...), append([]string{}, result.Warnings...)}) // never null
}
