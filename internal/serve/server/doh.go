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
	dohPath      = "/dns-query"
	dohMediaType = "application/dns-message"
	uncacheable  = "no-store"
)

// A field is one line of a header.
type field struct{ name, value string }

// replyFields are those of every DNS reply, in every version of HTTP.
var replyFields = contentFields(dohMediaType)

func contentFields(mediaType string) []field {
	return []field{{"Content-Type", mediaType}, {"X-Content-Type-Options", "nosniff"}}
}

func setFields(header http.Header, fields []field) {
	for _, f := range fields {
		header.Set(f.name, f.value)
	}
}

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
		setFields(w.Header(), replyFields)
		w.Header().Set("Content-Length", strconv.Itoa(len(reply)))
		w.Header().Set("Cache-Control", string(appendCacheControl(nil, reply)))
		_, _ = w.Write(reply) // a client that has gone needs no more
	})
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
