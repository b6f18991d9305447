package config

import (
	"fmt"
	"strings"
	"testing"
)

const certificateKeys = "\ntls_cert = 'c.pem'\ntls_key = 'k.pem'"

func TestEncryptedListenersHaveTheirOwnDefaultPorts(t *testing.T) {
	s := mustParse(t, "[server]\ntls_listen = ['192.0.2.1', '::1']\nhttps_listen = ['[::1]', ':8443']\nquic_listen = ['192.0.2.1', '192.0.2.1:53']"+certificateKeys).Server
	const want = "[192.0.2.1:853 [::1]:853] [[::1]:443 0.0.0.0:8443 [::]:8443] [192.0.2.1:853 192.0.2.1:53]"
	if got := fmt.Sprint(s.TLSListen, s.HTTPSListen, s.QUICListen); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMistakesInEncryptedListeners(t *testing.T) {
	for text, want := range map[string]string{
		"quic_listen = ['::1']": "quic_listen: it needs a certificate",
		"tls_cert = 'c.pem'":    "add tls_key",
		"tls_key = 'k.pem'":     "add tls_cert",
		"tls_listen = ['::1', '[::1]:853']" + certificateKeys:               "listed twice",
		"https_listen = [':853']\nquic_listen = [':853']" + certificateKeys: "another transport listens",
	} {
		if _, err := Parse([]byte("[server]\n"+text), "f"); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "f:2:") {
			t.Errorf("%s: %v; want %q on line 2", text, err, want)
		}
	}
}
