package integration

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

func TestQueryCommand(t *testing.T) {
	t.Parallel()
	r := startResolverd(t, localZone(t, "shop.example.", site)+noUpstream(t))
	t.Run("text", func(t *testing.T) {
		wantText(t, r.query(t, "www.shop.example", "A", "AAAA", "HTTPS"),
			"status: NOERROR", "MQTYPE-Response: AAAA HTTPS", "192.0.2.80", "2001:db8::80", "alpn=", "3 types in 1 exchange")
	})
	t.Run("JSON", func(t *testing.T) {
		type record struct{ Type, Data string }
		var got struct {
			Exchanges []struct{ Reply struct{ Answer []record } }
		}
		must(t, json.Unmarshal([]byte(r.query(t, "--json", "www.shop.example", "A", "AAAA")), &got))
		if len(got.Exchanges) != 1 {
			t.Fatalf("%d exchanges, want 1", len(got.Exchanges))
		}
		if diff := cmp.Diff([]record{{"A", "192.0.2.80"}, {"AAAA", "2001:db8::80"}}, got.Exchanges[0].Reply.Answer); diff != "" {
			t.Errorf("answer (-want +got):\n%s", diff)
		}
	})
	t.Run("zoneversion", func(t *testing.T) {
		wantText(t, r.query(t, "--zoneversion", "www.shop.example"), "ZONEVERSION", "SOA-SERIAL: 2026")
	})
	t.Run("a type that is left out is asked for standalone", func(t *testing.T) {
		narrow := startResolverd(t, localZone(t, "shop.example.", site)+noUpstream(t)+"[mqtype]\nmax_types = 1\n")
		wantText(t, narrow.query(t, "www.shop.example", "A", "AAAA", "HTTPS"), "alpn=", "3 types in 2 exchanges")
	})
}

func TestCheckAcceptsTheExample(t *testing.T) {
	t.Parallel()
	wantText(t, output(t, binary(t), "check", "--config", "../config.toml.example"), "OK")
}

func TestCheckWarnsOfWhatWouldBeSkipped(t *testing.T) {
	t.Parallel()
	hosts := writeFile(t, "hosts", "192.0.2.1 nas.lan\n192.0.2.300 printer.lan\n")
	o := run(t, binary(t), "check", "--config", writeFile(t, "config.toml", fmt.Sprintf("local.hosts = ['%s']\n", hosts)))
	wantText(t, o.stdout, "OK")
	wantText(t, o.stderr, "hosts:2:")
}

func TestCheckNamesFileLineAndFix(t *testing.T) {
	t.Parallel()
	brokenZone := writeFile(t, "shop.zone", apex("shop.example.", "ns.example.")+"www AAAA 192.0.2.1\n")
	for _, c := range []struct{ name, toml, where, fix string }{
		{"unknown key", "[server]\nlisen = []\n", "config.toml:2:", `did you mean "listen"?`},
		{"bad value", "[cache]\n\nsize = 'lots'\n", "config.toml:3:", `"64MB"`},
		{"broken zone", fmt.Sprintf("[[zone]]\nname = 'shop.example'\nfile = '%s'\n", brokenZone), "shop.zone:5:", "an IPv4 address needs A"},
	} {
		t.Run(c.name, func(t *testing.T) {
			wantFailure(t, run(t, binary(t), "check", "--config", writeFile(t, "config.toml", c.toml)), c.where, c.fix)
		})
	}
}

func wantFailure(t *testing.T, o outcome, parts ...string) {
	t.Helper()
	if o.status != 1 || o.stdout != "" {
		t.Errorf("exit status %d and output %q, want 1 and none", o.status, o.stdout)
	}
	wantText(t, o.stderr, parts...)
}

func TestVersionFlag(t *testing.T) {
	t.Parallel()
	if got := output(t, binary(t), "--version"); !regexp.MustCompile(`^resolverd \S+\n$`).MatchString(got) {
		t.Errorf("--version printed %q", got)
	}
}

func TestDemoCountsExchangesWithoutANetwork(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	text := regexp.MustCompile(` +`).ReplaceAllString(output(t, binary(t), "demo", "--once"), " ")
	wantText(t, text,
		"classic.example three plain queries AD 3 3", "classic.example one MQTYPE query AD 1 3",
		"modern.example three plain queries AD 3 1", "modern.example one MQTYPE query AD 1 1")
}

// RFC 9660 §2.1 and §3.1. The packet is read as bytes, since miekg/dns rejects the empty option.
func TestQuerySendsZoneVersionEmptyAndOnce(t *testing.T) {
	t.Parallel()
	for args, want := range map[string][]string{"A --zoneversion": {""}, "A AAAA --zoneversion": {""}, "A AAAA": nil} {
		server, addr := listenUDP(t)
		client := start(t, binary(t), strings.Fields("query --timeout=20s www.example @"+addr.String()+" "+args)...)
		must(t, server.SetReadDeadline(time.Now().Add(patience)))
		packet := make([]byte, dns.MinMsgSize)
		size, err := server.Read(packet)
		must(t, err)
		client.kill(t)

		var query wire.Query
		must(t, query.Parse(packet[:size]))
		var sent []string
		for code, data := range query.EDNS.Options.All() {
			if code == dns.EDNS0ZONEVERSION {
				sent = append(sent, string(data))
			}
		}
		if !slices.Equal(sent, want) {
			t.Errorf("%s: sent ZONEVERSION options %q, want %q", args, sent, want)
		}
	}
}
