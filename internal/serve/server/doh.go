package server

import (
	"encoding/base64"
	"errors"
	"mime"
	"net/http"
	"os"
	"strconv"
	"strings"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	dohPath        = "/dns-query"
	dohMediaType   = "application/dns-message"
	allowedMethods = "GET, POST"
	uncacheable    = "no-store"
)

// A refusal is why an HTTP request gets no DNS reply.
type refusal struct {
	status int
	reason string
}

var (
	badPath      = &refusal{http.StatusNotFound, "queries go to " + dohPath}
	badMethod    = &refusal{http.StatusMethodNotAllowed, "use GET or POST"}
	badMediaType = &refusal{http.StatusUnsupportedMediaType, "the Content-Type must be " + dohMediaType}
	badParameter = &refusal{http.StatusBadRequest, "the parameter dns must be a DNS query in base64url"}
	longHeader   = &refusal{http.StatusRequestHeaderFieldsTooLarge, "the header is too long"}
	tooLong      = &refusal{http.StatusRequestEntityTooLarge, "a DNS message has at most 65535 octets"}
	manyLong     = &refusal{http.StatusTooManyRequests, errManyLong.Error()}
	manyWaiting  = &refusal{http.StatusTooManyRequests, "too many queries are waiting on this connection"}
	slowBody     = &refusal{http.StatusRequestTimeout, "the body took too long"}
	shortBody    = &refusal{http.StatusBadRequest, "the body is incomplete"}
	dropped      = &refusal{http.StatusForbidden, "the query was dropped"}
	noQuery      = &refusal{http.StatusBadRequest, "the message is not a DNS query"}
)

// ServeHTTP answers DNS over HTTPS (RFC 8484), in HTTP/1 and HTTP/3.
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
		w.Header().Set("Cache-Control", string(appendCacheControl(nil, reply)))
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, _ = w.Write(reply) // a client that has gone needs no more
	})
}

// unanswered stands in for silence, which HTTP does not have.
func unanswered(message []byte) *refusal {
	if IsQuery(message) {
		return dropped
	}
	return noQuery
}

func (r *refusal) send(w http.ResponseWriter) {
	if r == badMethod {
		w.Header().Set("Allow", allowedMethods)
	}
	w.Header().Set("Cache-Control", uncacheable)
	http.Error(w, r.reason, r.status)
}

func (m *multiplex) queryOf(r *http.Request) ([]byte, *refusal) {
	switch refused := checkRequest(r.Method, r.URL.Path, r.Header.Get("Content-Type")); {
	case refused != nil:
		return nil, refused
	case m.answering.Load() >= 2*maxStreamPendings: // http3 does not promise that a stream counts until its handler returns
		return nil, manyWaiting
	case r.Method == http.MethodGet:
		return decodeParameter(nil, r.URL.Query().Get("dns"))
	}
	return m.readBody(r)
}

// checkRequest returns nil for a GET or POST that may hold a query.
func checkRequest(method, path, contentType string) *refusal {
	switch {
	case path != dohPath:
		return badPath
	case method != http.MethodGet && method != http.MethodPost:
		return badMethod
	case method == http.MethodGet || contentType == dohMediaType:
		return nil
	}
	if mediaType, _, _ := mime.ParseMediaType(contentType); mediaType != dohMediaType {
		return badMediaType
	}
	return nil
}

// decodeParameter appends the query to dst. It tolerates the padding that RFC 8484 §6 tells clients to leave out.
func decodeParameter(dst []byte, text string) ([]byte, *refusal) {
	query, err := base64.RawURLEncoding.AppendDecode(dst, []byte(strings.TrimRight(text, "=")))
	if err != nil || len(query) == 0 {
		return nil, badParameter
	}
	return query, nil
}

func (m *multiplex) readBody(r *http.Request) ([]byte, *refusal) {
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
		return nil, manyLong
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, slowBody
	}
	return nil, shortBody
}

// appendCacheControl keeps a reply no longer than any of its records (RFC 8484 §5.1). The authority section
// counts even beside an answer, as its SOA may deny an extra type. Replies are private: a shared
// cache would carry them past the access list and the lists that apply to some clients only.
func appendCacheControl(dst, reply []byte) []byte {
	seconds, ok := wire.Lifetime(reply)
	if !ok {
		return append(dst, uncacheable...)
	}
	return strconv.AppendUint(append(dst, "private, max-age="...), uint64(seconds), 10)
}
