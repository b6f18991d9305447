package respond

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/cookie"
	"github.com/resolverd/resolverd/internal/serve/ratelimit"
	"github.com/resolverd/resolverd/internal/serve/server"
)

var errCookie = ede.Malformed.Errorf("bad COOKIE length")

// A source is what is known of where a query came from, which over UDP may be forged.
type source struct {
	account   ratelimit.Account // the zero one if the address is proven
	proven    bool              // by a connection or a server cookie
	connected bool              // whether a proxy relays it over a connection, which silence would hold up

	cookie     cookie.Option // for the reply, if hasCookie
	hasCookie  bool
	badCookie  bool // whether the query had a server cookie that is not valid
	unreadable bool // whether its COOKIE option has an illegal length
}

// read fills in a zero source.
func (s *source) read(options wire.Options, request *server.Request, settings *Settings) {
	s.proven = request.Transport != server.UDP
	if len(options) > 0 && settings.CookieSecret != nil {
		s.readCookie(options, request, settings)
	}
	if settings.RateLimit != nil && !s.proven && !settings.Exempt.Contains(request.Client.Addr()) {
		s.account, s.connected = settings.RateLimit.Account(request.Client.Addr()), request.Connected
	}
}

// readCookie heeds only the first COOKIE option (RFC 7873 §5.2).
func (s *source) readCookie(options wire.Options, request *server.Request, settings *Settings) {
	data, ok := options.Get(dns.EDNS0COOKIE)
	if !ok || !cookie.WellFormed(data) {
		s.unreadable = ok
		return
	}
	client, secret := request.Client.Addr(), settings.CookieSecret
	valid := secret.Valid(data, client, request.Received)
	for i := range settings.OtherSecrets {
		valid = valid || settings.OtherSecrets[i].Valid(data, client, request.Received)
	}
	s.proven, s.badCookie = s.proven || valid, !valid && len(data) > cookie.ClientSize
	s.cookie, s.hasCookie = secret.Issue(data, client, request.Received), true
}

// brief drops the text of a rejection that would make it worth reflecting:
// always for a client that is not allowed, and for others if it is longer than their query.
func (s *source) brief(cause ede.Error, querySize int, allowed bool) ede.Error {
	if !s.proven && (!allowed || len(cause.Text) > querySize) {
		cause.Text = ""
	}
	return cause
}
