package server

import (
	"io"
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

var ownProxies = Networks{netip.MustParsePrefix("127.0.0.1/32"), netip.MustParsePrefix("10.0.0.0/8")}

// forwardedCases has the client for each X-Forwarded-For, whose lines are separated by "\n".
var forwardedCases = map[string]string{
	"192.0.2.1":                   "192.0.2.1:0",
	"127.0.0.1, 192.0.2.1":        "192.0.2.1:0", // the client claimed to be loopback
	"junk,192.0.2.1 ,\t10.0.0.2,": "192.0.2.1:0",
	"198.51.100.1\n192.0.2.1":     "192.0.2.1:0",
	"192.0.2.1\n10.0.0.2":         "192.0.2.1:0",
	"10.0.0.3, 10.0.0.2":          "10.0.0.3:0",
	"192.0.2.1:99":                "192.0.2.1:99",
	"::FFFF:192.0.2.1":            "192.0.2.1:0",
	"[2001:db8::1]":               "[2001:db8::1]:0",
	"[fe80::1%eth0]:99":           "[fe80::1]:99",
	"192.0.2.1, unknown":          "",
	"192.0.2.1, unix:, 10.0.0.2":  "",
	",":                           "",
}

// askPlain returns the status and body of a GET without TLS.
func (s secured) askPlain(message string, forwardedFor ...string) (int, string) {
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, "http://"+s.HTTPAddrs()[0].String()+dohTarget(message), nil)
	must(s.t, err)
	request.Header["X-Forwarded-For"], request.Close = forwardedFor, true
	response, err := new(http.Transport).RoundTrip(request)
	must(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(s.t, err)
	if advert := response.Header.Get("Alt-Svc"); advert != "" {
		s.t.Errorf("a listener without TLS advertises %s", advert)
	}
	return response.StatusCode, string(body)
}

func TestAListedProxyNamesItsClient(t *testing.T) {
	s := serveSecured(t, Config{ForwardedFrom: ownProxies})
	for header, client := range forwardedCases {
		status, body := s.askPlain("who", strings.Split(header, "\n")...)
		if refused := client == "" && status == http.StatusBadRequest; !refused && body != client+" https false" {
			t.Errorf("%q: got %d %q, want client %q", header, status, body, client)
		}
	}
	if _, body := s.askPlain("who"); !strings.HasPrefix(body, "127.0.0.1:") {
		t.Errorf("a request of the proxy itself is from %q", body)
	}
}

func TestNobodyElseNamesAClient(t *testing.T) {
	s := serveSecured(t, Config{ForwardedFrom: ownProxies[1:]})
	for _, header := range []string{"192.0.2.1", "junk"} {
		if _, body := s.askPlain("who", header); !strings.HasPrefix(body, "127.0.0.1:") {
			t.Errorf("%q: the request is from %q", header, body)
		}
	}
}

func TestAltSvcFollowsTheSettings(t *testing.T) {
	for want, e := range map[string]Encrypted{"": {NoHTTP3: true, HTTP3Port: 443}, `h3=":443"; ma=86400`: {HTTP3Port: 443}} {
		s := serveSecured(t, Config{Encrypted: e})
		response, _, err := s.fetch(s.httpClients()["HTTP/2.0"], http.MethodGet, dohTarget("hit"), "", nil)
		must(t, err)
		if got, bound := response.Header.Get("Alt-Svc"), s.endpoints[doh].quic != nil; got != want || bound == e.NoHTTP3 {
			t.Errorf("Alt-Svc is %q, want %q; UDP is bound: %t", got, want, bound)
		}
	}
}

func FuzzForwardedFor(f *testing.F) {
	for header := range forwardedCases {
		f.Add(header)
	}
	f.Fuzz(func(t *testing.T, claimed string) {
		if client, ok := forwardedClient(strings.Split(claimed, "\n"), ownProxies); ok && (!client.IsValid() || client != plainAddr(client)) {
			t.Errorf("got %s", client)
		}
		if client, _ := forwardedClient([]string{claimed + ", 192.0.2.1"}, ownProxies); client.String() != "192.0.2.1:0" {
			t.Errorf("what the client sent made it %s", client)
		}
	})
}
