package integration

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/operate/trace"
)

func TestTrace(t *testing.T) {
	t.Parallel()
	tampered := ecdsaNSEC
	tampered.edit = func(zone string) string { return strings.ReplaceAll(zone, "192.0.2.4", "192.0.2.66") }
	config := writeFile(t, "config.toml", startSignedTree(t, tampered).config)
	traced := func(args ...string) outcome {
		return run(t, binary(t), append([]string{"trace", "--config", config}, args...)...)
	}

	good := traced("www.shop.example", "A", "AAAA", "--all-servers")
	t.Log("\n" + good.stdout)
	wantText(t, good.stdout, "referral to shop.example.", "MQTYPE: the server does not speak it", "serial 2026 by ")
	if good.status != 0 || !strings.HasSuffix(good.stdout, "\nResolved: www.shop.example. has A, AAAA, proven by DNSSEC.\n") {
		t.Errorf("a signed name: %+v", good)
	}

	bad := traced("legacy.shop.example", "--json")
	var got trace.Trace
	must(t, json.Unmarshal([]byte(bad.stdout), &got))
	wantText(t, got.Verdict, "Failed: legacy.shop.example. A", "The DNSSEC of shop.example. is broken")
	if bad.status != 1 || bad.stderr != "" || got.OK || got.Version != 1 || got.Answers[0].Rcode != "SERVFAIL" {
		t.Errorf("a forged record: %+v", bad)
	}

	wantText(t, traced("www.shop.example", "--client", "laptop").stderr, `--client: "laptop" is not an IP address`)
	wantText(t, traced("www.shop.example", "--client", "203.0.113.9").stderr, "not in server.allow")
}
