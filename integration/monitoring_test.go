//go:build linux

package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

const (
	alertsFile     = "deploy/alerts.yml"
	alertCasesFile = "integration/testdata/monitoring/alerts_test.yml"
)

var (
	selector     = regexp.MustCompile(`\b((?:resolverd|process|go)_\w+)(?:\{(.*?)\})?`)
	labelMatcher = regexp.MustCompile(`(\w+)(=~|!~|!=|=)"(.*?)"`)
	labelUse     = regexp.MustCompile(`(?:by|without|on|ignoring) \((.*?)\)|\{\{ ?(?:\$labels\.)?(\w+) ?\}\}`)
	alertName    = regexp.MustCompile(`- alert: (\w+)`)

	// Prometheus adds the target's labels, and the values of the operator's depend on the configuration.
	targetLabels   = []string{"job", "instance"}
	operatorLabels = []string{"address", "list", "zone"}
)

// startMonitored starts a healthy daemon with every feature that the dashboard and alerts look at.
func startMonitored(t *testing.T) (r resolverd, admin netip.AddrPort) {
	t.Helper()
	certs, admin := testcert.New(t), freeTCP(t)
	forwarder := serveUDP(t, func(query *dns.Msg) *dns.Msg {
		reply := new(dns.Msg).SetRcode(query, dns.RcodeNameError)
		reply.RecursionAvailable = true
		return reply
	})
	primary := corpSetup(t, "hmac-sha256")
	startNSDPrimary(t, primary)
	r = startResolverd(t, presenting(certs.CertFile, certs.KeyFile)+forwardTo(forwarder)+fmt.Sprintf(`
[admin]
listen = '%s'
[dnssec]
validate = false
[[blocklist]]
source = '%s/ads'
[[key]]
name = 'transfer.example'
algorithm = 'hmac-sha256'
secret = '%s'
[[zone]]
name = 'corp.example'
primaries = ['%s']
key = 'transfer.example'
`, admin, serveLists(t).URL, transferSecret, primary.addr))
	r.awaitLog(t, "blocklist downloaded")
	r.awaitLog(t, "transferred a zone")
	r.query(t, "www.example.net.")
	return r, admin
}

// served has the labels of each series, by the name of its metric.
type served map[string][]map[string]string

func parseServed(metrics string) served {
	all := make(served)
	for line := range strings.Lines(metrics) {
		if match := selector.FindStringSubmatch(line); match != nil && line[0] != '#' {
			labels := make(map[string]string)
			for _, l := range labelMatcher.FindAllStringSubmatch(match[2], -1) {
				labels[l[1]] = l[3]
			}
			all[match[1]] = append(all[match[1]], labels)
		}
	}
	return all
}

// lacks returns the metrics, labels and fixed values that an expression and its legend use, and that are not served.
func (s served) lacks(text string) (missing []string) {
	known := slices.Clone(targetLabels)
	for _, use := range selector.FindAllStringSubmatch(text, -1) {
		name, series := use[1], s[use[1]]
		if len(series) == 0 {
			missing = append(missing, name)
			continue
		}
		known = slices.AppendSeq(known, maps.Keys(series[0]))
		for _, matcher := range labelMatcher.FindAllStringSubmatch(use[2], -1) {
			label := matcher[1]
			for value := range strings.SplitSeq(matcher[3], "|") {
				has := func(labels map[string]string) bool {
					got, found := labels[label]
					return found && (got == value || slices.Contains(operatorLabels, label))
				}
				if !slices.Contains(targetLabels, label) && !slices.ContainsFunc(series, has) {
					missing = append(missing, fmt.Sprintf("%s{%s=%q}", name, label, value))
				}
			}
		}
	}
	for _, use := range labelUse.FindAllStringSubmatch(text, -1) {
		for label := range strings.SplitSeq(use[1]+use[2], ", ") {
			if !slices.Contains(known, label) {
				missing = append(missing, label)
			}
		}
	}
	return missing
}

type dashboard struct {
	Templating struct{ List []struct{ Query string } }
	Panels     []struct{ Targets []panelQuery }
}

type panelQuery struct{ Expr, LegendFormat string }

func readDashboard(t *testing.T) (queries []panelQuery, variables []string) {
	t.Helper()
	var d dashboard
	must(t, json.Unmarshal([]byte(projectFile(t, "deploy/grafana.json")), &d))
	for _, panel := range d.Panels {
		queries = append(queries, panel.Targets...)
	}
	for _, variable := range d.Templating.List {
		variables = append(variables, variable.Query)
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no queries")
	}
	return queries, variables
}

// promQL fills in the variables as Grafana would.
func (q panelQuery) promQL() string {
	return strings.NewReplacer("$job", "resolverd", "$instance", ".+", "$__rate_interval", "1m").Replace(q.Expr)
}

func TestDashboardAlertsAndDocsNameTheMetricsThatAreServed(t *testing.T) {
	t.Parallel()
	r, _ := startMonitored(t)
	metrics := scrapeMetrics(t, r)
	all := parseServed(metrics)

	const misspelt = `sum by (rcodes) (resolverd_queries_total{rcode=~"NOERROR|FAIL"}) / resolverd_query_total {{ $labels.zone }}`
	if got := all.lacks(misspelt); len(got) != 4 {
		t.Errorf("of four mistakes, the check finds %q", got)
	}

	queries, texts := readDashboard(t)
	for _, q := range queries {
		texts = append(texts, q.Expr+" "+q.LegendFormat)
	}
	texts = append(texts, strings.Split(projectFile(t, alertsFile), "- alert:")...)
	texts = append(texts, projectFile(t, alertCasesFile))
	for _, text := range texts {
		if missing := all.lacks(text); len(missing) > 0 {
			t.Errorf("the daemon does not serve %q, used in: %.300s", missing, text)
		}
	}

	page := projectFile(t, "docs/monitoring.md")
	for _, match := range regexp.MustCompile(`# TYPE resolverd_(\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(page, "`"+match[1]+"`") {
			t.Errorf("docs/monitoring.md lacks the metric %s", match[1])
		}
	}
}

func TestEveryAlertCanFireAndNoneDoesInGoodHealth(t *testing.T) {
	t.Parallel()
	promtool := need(t, "promtool", "prometheus")
	cases, page := projectFile(t, alertCasesFile), projectFile(t, "docs/monitoring.md")
	for _, match := range alertName.FindAllStringSubmatch(projectFile(t, alertsFile), -1) {
		wantText(t, cases, "alertname: "+match[1]+"\n")
		wantText(t, page, "`"+match[1]+"`")
	}
	output(t, promtool, "check", "rules", "--lint-fatal", "../"+alertsFile)
	output(t, promtool, "test", "rules", "../"+alertCasesFile)
}

// A prometheus is the real server, scraping one daemon and evaluating the alerts.
type prometheus struct {
	*process
	addr netip.AddrPort
}

func startPrometheus(t *testing.T, target netip.AddrPort) prometheus {
	t.Helper()
	addr := freeTCP(t)
	config := writeFile(t, "prometheus.yml", fmt.Sprintf(`global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: ['%s']
scrape_configs: [{job_name: resolverd, static_configs: [{targets: ['%s']}]}]
`, writeFile(t, "alerts.yml", projectFile(t, alertsFile)), target))
	p := start(t, need(t, "prometheus", "prometheus"),
		"--config.file="+config, "--storage.tsdb.path="+t.TempDir(), "--web.listen-address="+addr.String())
	p.awaitLog(t, "Server is ready")
	return prometheus{p, addr}
}

// query returns the labels of each series in the result.
func (p prometheus) query(t *testing.T, expr string) (series []string) {
	t.Helper()
	response, err := (&http.Client{Timeout: patience}).PostForm("http://"+p.addr.String()+"/api/v1/query", url.Values{"query": {expr}})
	must(t, err)
	defer response.Body.Close()
	var reply struct {
		Error string
		Data  struct {
			Result []struct{ Metric json.RawMessage }
		}
	}
	must(t, json.NewDecoder(response.Body).Decode(&reply))
	if reply.Error != "" {
		t.Fatalf("%s: %s", expr, reply.Error)
	}
	for _, result := range reply.Data.Result {
		series = append(series, string(result.Metric))
	}
	return series
}

func TestPrometheusFillsTheDashboardAndNoticesABadReload(t *testing.T) {
	t.Parallel()
	r, admin := startMonitored(t)
	p := startPrometheus(t, admin)
	p.await(t, "three scrapes", func() bool { return len(p.query(t, "count_over_time(resolverd_build_info[1m]) >= 3")) > 0 })
	queries, _ := readDashboard(t)
	for _, q := range queries {
		// Some panels hide the series that are zero.
		if expr := strings.TrimSuffix(q.promQL(), " > 0"); len(p.query(t, expr)) == 0 {
			t.Errorf("no data for %s", expr)
		}
	}
	// On a busy machine a scrape may take more than its second.
	if alerts := p.query(t, `ALERTS{alertname!="ResolverdDown"}`); len(alerts) > 0 {
		t.Errorf("a healthy daemon has alerts pending: %s", alerts)
	}

	rewrite(t, r.config, "[sever]\n")
	r.hangUp(t, "reload failed")
	p.await(t, "the alert", func() bool {
		return len(p.query(t, `ALERTS{alertname="ResolverdReloadFailed",what="configuration"}`)) > 0
	})
}
