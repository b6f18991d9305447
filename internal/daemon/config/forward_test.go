package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestEncryptedForwarderMayNotBeTheDaemonItself(t *testing.T) {
	const text = "[server]\n%s_listen = ['0.0.0.0:8853']\ntls_cert = 'c'\ntls_key = 'k'\n[[forward]]\nzone = '.'\nservers = ['%s://127.0.0.1:8853']"
	schemes := []string{"tls", "https", "quic"}
	for _, listener := range schemes {
		for _, forwarder := range schemes {
			_, err := Parse(fmt.Appendf(nil, text, listener, forwarder), "c.toml")
			if loops := err != nil && strings.Contains(err.Error(), "would loop"); loops != (listener == forwarder) {
				t.Errorf("%s to its own %s port: %v", forwarder, listener, err)
			}
		}
	}
}
