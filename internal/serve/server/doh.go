package server

import (
	"encoding/base64"
	"errors"
	"math"
	"mime"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	dohPath      = "/dns-query"
	dohMediaType = "application/dns-message"
	uncacheable  = "no-store"
)

// A refusal is why an HTTP request gets no DNS reply.
type refusal struct {
	status int
	reason string
}

var tooLong = &refusal{http.StatusRequestEntityTooLarge, "a DNS message has at most 65535 octets"}

// ServeHTTP answers DNS over HTTPS (RFC 8484), in any version of HTTP.
func (m *multiplex) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	query, refused := m.queryOf(r)
	if refused != nil {
		refused.send(w)
		return
	}
	client, refused := m.server.clientOf(m.request.Client, r.Header["X-Forwarded-For"])
	if refused != nil {
		refused.send(w)
		return
	}
	m.answer(client, query, func(framed []byte) {
		if framed == nil {
			unanswered(query).send(w)
			return
		}
		reply := framed[prefixSize:]
		w.Header().Set("Content-Type", dohMediaType)
		w.Header().Set("Content-Length", strconv.Itoa(len(reply)))
		w.Header().Set("Cache-Control", cacheControl(reply))
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, _ = w.Write(reply) // a client that has gone needs no more
	})
}

// unanswered stands in for silence, which HTTP does not have.
func unanswered(message []byte) *refusal {
	if IsQuery(message) {
		return &refusal{http.StatusForbidden, "the query was dropped"}
	}
	return &refusal{http.StatusBadRequest, "the message is not a DNS query"}
}

func (r *refusal) send(w http.ResponseWriter) {
	if r.status == http.StatusMethodNotAllowed {
		w.Header().Set("Allow", "GET, POST")
	}
	w.Header().Set("Cache-Control", uncacheable)
	http.Error(w, r.reason, r.status)
}

func (m *multiplex) queryOf(r *http.Request) ([]byte, *refusal) {
	switch {
	case r.URL.Path != dohPath:
		return nil, &refusal{http.StatusNotFound, "queries go to " + dohPath}
	case m.answering.Load() >= 2*maxStreamPendings: // http3 does not promise that a stream counts until its handler returns
		return nil, &refusal{http.StatusTooManyRequests, "too many queries are waiting on this connection"}
	case r.Method == http.MethodGet:
		return decodeParameter(r.URL.Query().Get("dns"))
	case r.Method == http.MethodPost:
		return m.readBody(r)
	}
	return nil, &refusal{http.StatusMethodNotAllowed, "use GET or POST"}
}

// decodeParameter tolerates the padding that RFC 8484 §6 tells clients to leave out.
func decodeParameter(text string) ([]byte, *refusal) {
	query, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil || len(query) == 0 {
		return nil, &refusal{http.StatusBadRequest, "the parameter dns must be a DNS query in base64url"}
	}
	return query, nil
}

func (m *multiplex) readBody(r *http.Request) ([]byte, *refusal) {
	if mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); mediaType != dohMediaType {
		return nil, &refusal{http.StatusUnsupportedMediaType, "the Content-Type must be " + dohMediaType}
	}
	if r.ContentLength > wire.MaxSize {
		return nil, tooLong
	}
	query, err := m.read(r.Body, wire.MaxSize)
	switch {
	case err == nil:
		return query, nil
	case errors.Is(err, errTooLong):
		return nil, tooLong
	case errors.Is(err, errManyLong):
		return nil, &refusal{http.StatusTooManyRequests, err.Error()}
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, &refusal{http.StatusRequestTimeout, "the body took too long"}
	}
	return nil, &refusal{http.StatusBadRequest, "the body is incomplete"}
}

// cacheControl keeps a reply no longer than any of its records (RFC 8484 §5.1). The authority section
// counts even beside an answer, as its SOA may deny an extra type. Replies are private: a shared
// cache would carry them past the access list and the lists that apply to some clients only.
func cacheControl(reply []byte) string {
	var m wire.Message
	if err := m.Parse(reply); err != nil || wire.IsFailure(m.Rcode) || len(m.Answer)+len(m.Authority) == 0 {
		return uncacheable
	}
	ttl := uint32(math.MaxUint32)
	for _, set := range slices.Concat(m.Answer, m.Authority) {
		ttl = min(ttl, set.TTL)
	}
	for _, set := range m.Authority {
		if set.Type == dns.TypeSOA {
			ttl = min(ttl, set.NegativeTTL())
		}
	}
	return "private, max-age=" + strconv.FormatUint(uint64(ttl), 10)
}
