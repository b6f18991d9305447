package server

import "net/http"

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

// unanswered stands in for silence, which HTTP does not have.
func unanswered(message []byte) *refusal {
	if IsQuery(message) {
		return dropped
	}
	return noQuery
}

func (r *refusal) fields() []field {
	fields := contentFields("text/plain; charset=utf-8")
	if r == badMethod {
		fields = append(fields, field{"Allow", "GET, POST"})
	}
	return fields
}

func (r *refusal) body() []byte { return []byte(r.reason + "\n") }

func (r *refusal) send(w http.ResponseWriter) {
	setFields(w.Header(), r.fields())
	w.Header().Set("Cache-Control", uncacheable)
	w.WriteHeader(r.status)
	_, _ = w.Write(r.body()) // a client that has gone needs no more
}
