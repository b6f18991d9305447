package upstreamtls

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// ask sends a query, always with the same ID, and checks that the reply is its own.
func ask(c *Client, name string) error {
	m := new(dns.Msg).SetQuestion(name, dns.TypeA).SetEdns0(1232, true)
	m.Id = 7
	query, _ := m.Pack()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	_, err := c.RoundTrip(ctx, query, func(reply []byte) bool {
		return m.Unpack(reply) == nil && m.Response && m.Id == 7 && m.Question[0].Name == name
	})
	return err
}

func overEach(t *testing.T, test func(*testing.T, Protocol)) {
	t.Helper()
	for _, protocol := range []Protocol{TLS, HTTPS, HTTP3, QUIC} {
		t.Run(protocol.String(), func(t *testing.T) { test(t, protocol) })
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v; want %q", err, text)
	}
}

func TestConcurrentQueriesShareOneConnection(t *testing.T) {
	overEach(t, func(t *testing.T, protocol Protocol) {
		const queries = 30
		var asking sync.WaitGroup
		var arrived atomic.Int32
		all := make(chan struct{})
		p := startPeer(t, protocol, func(query []byte) []byte {
			if len(query)%128 != 0 || protocol != TLS && (query[0] != 0 || query[1] != 0) {
				t.Errorf("a query has %d octets and ID %x", len(query), query[:2])
			}
			if arrived.Add(1) == queries {
				close(all)
			}
			<-all // so that all are under way at once, and the replies race
			return echo(query)
		})
		c := p.client(t)
		for i := range queries {
			asking.Go(func() {
				if err := ask(c, fmt.Sprintf("%s.example.", strings.Repeat("a", 1+i))); err != nil {
					t.Error(err)
				}
			})
		}
		asking.Wait()
		for range 250 { // more than the streams that a server allows at once
			must(t, ask(c, "example."))
		}
		if n := p.handshakes.Load(); n != 1 {
			t.Errorf("%d handshakes", n)
		}
	})
}

func TestQueryIsRetriedWhenTheServerCloses(t *testing.T) {
	overEach(t, func(t *testing.T, protocol Protocol) {
		var hangUps atomic.Int32
		p := startPeer(t, protocol, func(query []byte) []byte {
			if hangUps.Add(-1) >= 0 {
				return nil
			}
			return echo(query)
		})
		c := p.client(t)
		must(t, ask(c, "first."))
		hangUps.Store(1)
		must(t, ask(c, "second."))
		hangUps.Store(4)
		must(t, ask(c, "third."))
	})
}

func TestCertificateIsVerified(t *testing.T) {
	overEach(t, func(t *testing.T, protocol Protocol) {
		p := startPeer(t, protocol, func([]byte) []byte { t.Error("a query was sent"); return nil })
		misnamed := p.endpoint
		misnamed.Name = "other.example"
		var reported atomic.Int32
		count := func(observe.Event) { reported.Add(1) }
		for want, c := range map[string]*Client{
			"not other.example": NewClient(misnamed, Roots{pool: p.Roots}, count),
			"unknown authority": NewClient(p.endpoint, Roots{pool: testcert.New(t).Roots}, count),
		} {
			err := ask(c, "example.")
			wantError(t, err, "the TLS certificate was rejected")
			wantError(t, err, want)
		}
		if reported.Load() != 2 {
			t.Errorf("%d failures were reported", reported.Load())
		}
	})
}

func TestWithoutANameTheCertificateHoldsTheAddress(t *testing.T) {
	p := startPeer(t, TLS, echo)
	p.endpoint.Name = ""
	must(t, ask(p.client(t), "example."))
}

func TestHTTPResponsesThatAreNoReply(t *testing.T) {
	for _, protocol := range []Protocol{HTTPS, HTTP3} {
		p := startPeer(t, protocol, func([]byte) []byte { return make([]byte, 1<<16) })
		wantError(t, ask(p.client(t), "example."), "larger than any DNS message")
		p.endpoint.Path = "/moved"
		wantError(t, ask(p.client(t), "example."), "HTTP status 307")
	}
}

func TestShortReplyIsAnError(t *testing.T) {
	overEach(t, func(t *testing.T, protocol Protocol) {
		p := startPeer(t, protocol, func([]byte) []byte { return []byte{0} })
		wantError(t, ask(p.client(t), "example."), "does not match")
	})
}

func TestTextFromTheServerStaysText(t *testing.T) {
	got := explain(t.Context(), errors.New("a\x1b[2J\n"+strings.Repeat("b", 1000))).Error()
	if !strings.HasPrefix(got, `a\027[2J\010b`) || len(got) > 255 {
		t.Errorf("got %q", got)
	}
}

func TestPaddingFollowsRFC8467(t *testing.T) {
	for labels := range 127 {
		m := new(dns.Msg).SetQuestion(dns.Fqdn(strings.Repeat("A.", labels)), dns.TypeA)
		bare, _ := m.Pack()
		query, _ := m.SetEdns0(1232, true).Pack()
		padded, _, err := disguise(query)
		must(t, err)
		must(t, m.Unpack(padded))
		if added := len(padded) - len(query); len(padded)%128 != 0 || added >= 128+4 || !m.IsEdns0().Do() {
			t.Errorf("%d octets became %d:\n%v", len(query), len(padded), m)
		}
		if got, _, err := disguise(bare); err != nil || string(got[2:]) != string(bare[2:]) {
			t.Errorf("without an OPT, %x became %x, %v", bare, got, err)
		}
	}
}
