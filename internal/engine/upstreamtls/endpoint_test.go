package upstreamtls

import "testing"

func TestParseEndpoint(t *testing.T) {
	for text, want := range map[string]string{
		"TLS://192.0.2.1#DNS.example.":     "tls://192.0.2.1:853#dns.example",
		"quic://[2001:db8::1]":             "quic://[2001:db8::1]:853",
		"tls://[fe80::1%eth0]:8853/":       "tls://[fe80::1%eth0]:8853",
		"https://192.0.2.1#dns.example":    "https://192.0.2.1:443/dns-query#dns.example",
		"https://dns.example:8443/a{?dns}": "https://dns.example:8443/a",
	} {
		if e, err := ParseEndpoint(text); err != nil || e.String() != want {
			t.Errorf("%s: got %s, %v; want %s", text, e, err, want)
		}
	}
	for text, want := range map[string]string{
		"http://192.0.2.1":      "not a supported transport",
		"tls://192.0.2.1@853":   `cannot hold "@"`,
		"tls://192.0.2.256":     "neither an address",
		"tls://192.0.2.1:0":     "the port",
		"tls://192.0.2.1#":      "give the name",
		"quic://192.0.2.1/path": "only https://",
		"https://192.0.2.1/%zz": "not a path",
	} {
		_, err := ParseEndpoint(text)
		wantError(t, err, want)
	}
}

func FuzzParseEndpoint(f *testing.F) {
	f.Add("https://[fe80::1%eth0]:1/a?b#dns.example")
	f.Fuzz(func(t *testing.T, text string) {
		if e, err := ParseEndpoint(text); err == nil {
			if again, err := ParseEndpoint(e.String()); err != nil || again != e {
				t.Errorf("%#v reads back as %#v, %v", e, again, err)
			}
		}
	})
}
