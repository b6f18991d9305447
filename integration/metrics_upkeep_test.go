//go:build unix

package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

const (
	withAdmin  = "[admin]\nlisten = '127.0.0.1:0'\n"
	policyText = "$TTL 60\n@ SOA ns hostmaster 1 3600 600 86400 60\nbad.example CNAME .\n"
)

// serveLists serves a policy zone at /rpz, and a list at any other path.
func serveLists(t *testing.T) *httptest.Server {
	t.Helper()
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		text := "ads.example\n"
		if r.URL.Path == "/rpz" {
			text = policyText
		}
		_, _ = io.WriteString(w, text)
	}))
	t.Cleanup(web.Close)
	return web
}

// metric returns the value of a series, which is named without "resolverd_".
func (r resolverd) metric(t *testing.T, series string) int64 {
	t.Helper()
	for line := range strings.Lines(scrapeMetrics(t, r)) {
		if text, found := strings.CutPrefix(line, "resolverd_"+series+" "); found {
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			must(t, err)
			return int64(value)
		}
	}
	t.Fatalf("%s is not served", series)
	return 0
}

func (r resolverd) awaitMetric(t *testing.T, series string, want int64) {
	t.Helper()
	r.await(t, fmt.Sprint(series, " at ", want), func() bool { return r.metric(t, series) == want })
}

func (r resolverd) awaitReloads(t *testing.T, what string, succeeded, failed, lastFailed int64) {
	t.Helper()
	r.awaitMetric(t, `reloads_total{result="succeeded",what="`+what+`"}`, succeeded)
	r.awaitMetric(t, `reloads_total{result="failed",what="`+what+`"}`, failed)
	r.awaitMetric(t, `last_reload_failed{what="`+what+`"}`, lastFailed)
}

func TestMetricsFollowTheCertificateInUse(t *testing.T) {
	t.Parallel()
	const expiry = "certificate_expiry_timestamp_seconds"
	first := testcert.New(t)
	r := startResolverd(t, presenting(first.CertFile, first.KeyFile)+noUpstream(t)+withAdmin)
	until := first.Certificate.Leaf.NotAfter
	r.awaitMetric(t, expiry, until.Unix())

	next := testcert.New(t)
	r.await(t, "a later certificate", func() bool {
		next = testcert.New(t)
		return next.Certificate.Leaf.NotAfter.After(until)
	})
	must(t, os.Rename(next.CertFile, first.CertFile))
	r.awaitReloads(t, "certificate", 0, 1, 1)
	r.awaitMetric(t, expiry, until.Unix())

	must(t, os.Rename(next.KeyFile, first.KeyFile))
	r.awaitReloads(t, "certificate", 1, 1, 0)
	r.awaitMetric(t, expiry, next.Certificate.Leaf.NotAfter.Unix())

	must(t, os.Remove(first.KeyFile))
	r.awaitReloads(t, "certificate", 1, 2, 1)
	other := testcert.New(t)
	r.reloadWith(t, presenting(other.CertFile, other.KeyFile)+noUpstream(t)+withAdmin)
	r.awaitReloads(t, "certificate", 1, 2, 0)
}

func TestMetricsCountReloadsHoweverTheyBegin(t *testing.T) {
	t.Parallel()
	hosts, admin := writeFile(t, "hosts", "192.0.2.1 nas.lan\n"), freeTCP(t)
	plain := noUpstream(t) + fmt.Sprintf("[admin]\nlisten = '%s'\n", admin)
	r := startResolverd(t, plain+fmt.Sprintf("[local]\nhosts = ['%s']\n", hosts))
	r.awaitReloads(t, "configuration", 0, 0, 0)
	if metrics := scrapeMetrics(t, r); strings.Contains(metrics, "certificate_expiry") {
		t.Error("there is an expiry with no certificate, which would raise an alert")
	}

	rewrite(t, hosts, "192.0.2.2 nas.lan\n")
	r.awaitReloads(t, "hosts", 1, 0, 0)
	must(t, os.Remove(hosts))
	r.awaitReloads(t, "hosts", 1, 1, 1)

	r.hangUp(t, "reload failed")
	r.awaitReloads(t, "configuration", 0, 1, 1)
	run(t, binary(t), "reload", "--admin", admin.String())
	r.awaitReloads(t, "configuration", 0, 2, 1)
	r.awaitReloads(t, "hosts", 1, 1, 1)

	r.reloadWith(t, plain)
	r.awaitReloads(t, "configuration", 1, 2, 0)
	r.awaitReloads(t, "hosts", 1, 1, 0)
}

func TestMetricsGiveTheAgeOfDownloadsAcrossARestart(t *testing.T) {
	t.Parallel()
	web, state, began := serveLists(t), t.TempDir(), time.Now().Unix()
	toml := fmt.Sprintf(`state_dir = '%s'
blocklist = [{name = 'ads', source = '%[2]s/ads', refresh = '1h'}]
allowlist = [{name = 'good', source = '%[2]s/good', refresh = '1h'}]
rpz = [{name = 'policy.example', source = '%[2]s/rpz', refresh = '1h'}]
`, state, web.URL) + noUpstream(t) + withAdmin
	lists := []string{`{kind="block",list="ads"}`, `{kind="allow",list="good"}`, `{kind="rpz",list="policy.example."}`}

	r := startResolverd(t, toml)
	for _, list := range lists {
		r.await(t, list, func() bool { return r.metric(t, "list_last_success_timestamp_seconds"+list) >= began })
		r.awaitMetric(t, "list_refresh_interval_seconds"+list, 3600)
		r.awaitMetric(t, "list_failures_total"+list, 0)
	}
	r.stop(t)
	web.Close()

	copies, _ := filepath.Glob(filepath.Join(state, "*", "*"))
	lastWeek := time.Now().AddDate(0, 0, -7).Truncate(2 * time.Second)
	for _, path := range copies {
		must(t, os.Chtimes(path, lastWeek, lastWeek))
	}
	wantFailingSince := func(since int64) {
		t.Helper()
		r = startResolverd(t, toml)
		for _, list := range lists {
			r.await(t, "a failure of "+list, func() bool { return r.metric(t, "list_failures_total"+list) > 0 })
			r.awaitMetric(t, "list_failing"+list, 1)
			r.awaitMetric(t, "list_last_success_timestamp_seconds"+list, since)
		}
		r.stop(t)
	}
	wantFailingSince(lastWeek.Unix())
	must(t, os.RemoveAll(state))
	wantFailingSince(0)
}

func TestMetricsShowAListFileThatCannotBeRead(t *testing.T) {
	t.Parallel()
	ads, zone := writeFile(t, "ads", "ads.example\n"), writeFile(t, "rpz", policyText)
	r := startResolverd(t, fmt.Sprintf("blocklist = [{name = 'ads', source = '%s'}]\nrpz = [{name = 'policy.example', source = '%s'}]\n", ads, zone)+
		noUpstream(t)+withAdmin)
	for path, list := range map[string]string{ads: `{kind="block",list="ads"}`, zone: `{kind="rpz",list="policy.example."}`} {
		r.awaitMetric(t, "list_failing"+list, 0)
		must(t, os.Rename(path, path+".away"))
		r.awaitMetric(t, "list_failing"+list, 1)
		must(t, os.Rename(path+".away", path))
		r.awaitMetric(t, "list_failing"+list, 0)
		r.awaitMetric(t, "list_failures_total"+list, 1)
	}
}
