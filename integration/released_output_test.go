package integration

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// unsteadyFields hold measurements, chance or prose, so only their type is promised.
var unsteadyFields = []string{
	"id", "ttl", "size", "time_ms", "start_ms", "duration_ms",
	"cause", "error", "left_out", "mqtype", "note", "purpose", "summary", "text", "verdict",
}

// lostFrom lists what a released JSON value has and today's has not. Today's may have more
// fields and more elements, in any order. If exact is false, only names and types count.
func lostFrom(path string, released, today any, exact bool) (lost []string) {
	if reflect.TypeOf(released) != reflect.TypeOf(today) {
		return []string{fmt.Sprintf("%s was %#v, and is %#v", path, released, today)}
	}
	switch released := released.(type) {
	case map[string]any:
		for field, value := range released {
			steady := exact && !slices.Contains(unsteadyFields, field)
			if field == "types" && strings.Contains(path, ".steps[") { // which types share a query depends on timing
				steady = false
			}
			lost = append(lost, lostFrom(path+"."+field, value, today.(map[string]any)[field], steady)...)
		}
	case []any:
		for i, element := range released {
			lost = append(lost, lostFromClosest(fmt.Sprintf("%s[%d]", path, i), element, today.([]any), exact)...)
		}
	default:
		if exact && released != today {
			lost = append(lost, fmt.Sprintf("%s was %#v, and is %#v", path, released, today))
		}
	}
	return lost
}

// lostFromClosest compares a released element with the one of today's that is most like it.
func lostFromClosest(path string, released any, today []any, exact bool) []string {
	if len(today) == 0 {
		return []string{path + " is gone"}
	}
	var losses [][]string
	for _, candidate := range today {
		losses = append(losses, lostFrom(path, released, candidate, exact))
	}
	return slices.MinFunc(losses, func(a, b []string) int { return len(a) - len(b) })
}

// wantAsReleased compares JSON with the release's in output/NAME.json, or records it there.
func wantAsReleased(t *testing.T, name, text string, exact bool) {
	t.Helper()
	var released, today any
	if err := json.Unmarshal([]byte(text), &today); err != nil {
		t.Fatalf("%s: %v in %q", name, err, text)
	}
	path := filepath.Join(releasedDir, "output", name+".json")
	if recording() {
		writeJSON(t, path, today)
	}
	readJSON(t, path, &released)
	for _, loss := range lostFrom(name, released, today, exact) {
		t.Error(loss)
	}
}

func wantNamesAsReleased(t *testing.T, name string, names []string) {
	t.Helper()
	slices.Sort(names)
	text, err := json.Marshal(slices.Compact(names))
	must(t, err)
	wantAsReleased(t, name, string(text), true)
}

func TestReleasedJSONOfCommandsIsKept(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	serveFixtureWorld(t)
	r := startFixtureDaemon(t, fixtureConfig(t, ""))
	for name, args := range map[string]string{
		"query-merged":     "query www.shop.example A AAAA HTTPS",
		"query-left-out":   "query broken.plain.example A CNAME --tcp",
		"query-denied":     "query nowhere.plain.example A --dnssec",
		"query-blocked":    "query tree.ads.example A",
		"query-unanswered": "query @127.0.0.1:5336 www.shop.example A --tcp", // where nothing listens
		"trace-secure":     "trace www.shop.example A AAAA --all-servers",
		"trace-alias":      "trace static.plain.example A",
		"trace-left-out":   "trace broken.plain.example A CNAME",
		"trace-forwarded":  "trace www.corp.example A",
		"trace-denied":     "trace nowhere.shop.example A",
		"trace-blocked":    "trace tree.ads.example A",
		"trace-failed":     "trace www.private.example A",
	} {
		words := append(strings.Fields(args), "--json")
		if words[0] == "trace" {
			words = append(words, "--config", r.config)
		} else {
			words = append(words, "--timeout=20s")
		}
		wantAsReleased(t, name, run(t, binary(t), words...).stdout, true)
	}
}

var (
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`)
	helpFlag    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`)
)

func TestReleasedFlagsAreKept(t *testing.T) {
	t.Parallel()
	commands := []string{"resolverd"}
	for _, match := range helpCommand.FindAllStringSubmatch(output(t, binary(t), "--help"), -1) {
		commands = append(commands, "resolverd "+match[1])
	}
	var flags []string
	for _, line := range commands {
		help := output(t, binary(t), append(strings.Fields(line)[1:], "--help")...)
		for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
			flags = append(flags, line+" "+match[2])
			if match[1] != "" {
				flags = append(flags, line+" "+match[1])
			}
		}
	}
	wantNamesAsReleased(t, "flags", flags)
}

// metricLine matches the type of a metric, or a series without its value.
var metricLine = regexp.MustCompile(`(?m)^(?:# TYPE resolverd_.*|resolverd_\w+(?:\{.*\})?)`)

// unsteadyLabel matches the labels whose values depend on the build or on timing.
var unsteadyLabel = regexp.MustCompile(`\b(version|goversion|go_version|le)="[^"]*"`)

func TestReleasedRoutesAndMetricsAreKept(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	serveFixtureWorld(t)
	r := startFixtureDaemon(t, fixtureConfig(t, startFakeRedis(t, nil).config+"[admin]\nlisten = '127.0.0.1:8053'\n"))
	for _, name := range []string{"www.shop.example", "www.corp.example", "tree.ads.example"} {
		r.query(t, name, "A", "AAAA")
	}
	metrics := unsteadyLabel.ReplaceAllString(scrapeMetrics(t, r), "$1")
	wantNamesAsReleased(t, "metrics", metricLine.FindAllString(metrics, -1))

	for _, route := range []struct{ method, path, body string }{
		{"GET", "/", ""},
		{"GET", "/healthz", ""},
		{"GET", "/api/status", ""},
		{"GET", "/api/servers", ""},
		{"GET", "/api/queries", ""},
		{"POST", "/api/trace", `{"name": "www.shop.example", "types": ["A"], "all_servers": true}`},
		{"POST", "/api/flush", `{"name": "shop.example", "subtree": true}`},
		{"POST", "/api/reload", `{}`},
	} {
		request, err := http.NewRequestWithContext(t.Context(), route.method, "http://127.0.0.1:8053"+route.path, strings.NewReader(route.body))
		must(t, err)
		request.Header.Set("Content-Type", "application/json")
		response, err := (&http.Client{Timeout: patience}).Do(request)
		must(t, err)
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		must(t, err)
		if response.StatusCode != http.StatusOK {
			t.Errorf("%s %s: %s\n%s", route.method, route.path, response.Status, body)
		} else if name, ok := strings.CutPrefix(route.path, "/api/"); ok {
			wantAsReleased(t, "api-"+name, string(body), false)
		}
	}
}
