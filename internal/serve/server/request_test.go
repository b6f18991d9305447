package server

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/quic-go/quic-go"
)

func TestEveryTransportNamesItsListener(t *testing.T) {
	s := serveSecured(t, Config{})
	for _, network := range []string{"udp", "tcp"} {
		c := dial(t, network, s.Addrs()[0])
		c.send("where")
		c.expect(s.Addrs()[0].String())
	}
	listeners := map[string]string{"tls": s.addr(TLS), "https": s.addr(HTTPS), "quic": s.addr(QUIC)}
	for name, ask := range s.askers() {
		want := listeners[strings.Fields(name)[0]]
		if got, err := ask("where"); err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %s", name, got, err, want)
		}
	}
}

func TestADroppedQueryEndsOnlyItsOwnStream(t *testing.T) {
	const query = "mute though it is long enough for a query"
	s := serveSecured(t, Config{})
	for version, c := range s.httpClients() {
		response, _, err := s.fetch(c, "POST", dohPath, dohMediaType, strings.NewReader(query))
		if err != nil || response.StatusCode != http.StatusForbidden {
			t.Errorf("%s: got status %d, %v", version, response.StatusCode, err)
		}
	}
	conn := s.dialQUIC()
	_, err := askDoQ(conn, framed(zeroID+query))
	if reset, ok := errors.AsType[*quic.StreamError](err); !ok || reset.ErrorCode != doqRequestCancelled {
		t.Errorf("DoQ: got %v", err)
	}
	if _, err := askDoQ(conn, framed(zeroID+"hit")); err != nil {
		t.Errorf("the next query over DoQ: %v", err)
	}
}
