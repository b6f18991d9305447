package testbed

import (
	"encoding/hex"
	"strings"

	"github.com/miekg/dns"
)

const clientCookieSize = 8

// cookie returns both halves of the query's cookie.
func (t *Turn) cookie() (client, server string) {
	option, ok := optionIn(t.Query, dns.EDNS0COOKIE).(*dns.EDNS0_COOKIE)
	if !ok {
		return "", ""
	}
	data, err := hex.DecodeString(option.Cookie)
	t.check(err)
	client = string(data[:min(len(data), clientCookieSize)])
	return client, strings.TrimPrefix(string(data), client)
}

// GiveCookie answers a client cookie with itself and the given server cookie.
func GiveCookie(server string) Fault {
	return func(t *Turn) {
		if client, _ := t.cookie(); client != "" {
			Option(dns.EDNS0COOKIE, []byte(client+server)...)(t)
		}
	}
}

// WithoutServerCookie holds for a query that does not bring the given server cookie.
func WithoutServerCookie(server string) Condition {
	return func(t *Turn) bool {
		_, brought := t.cookie()
		return brought != server
	}
}
