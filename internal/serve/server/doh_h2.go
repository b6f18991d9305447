package server

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http2/hpack"

	"github.com/resolverd/resolverd/internal/serve/h2"
)

// An h2Conn answers DNS over HTTP/2. Its reader reuses its memory, so that a hit costs no goroutine.
type h2Conn struct {
	*httpConn
	responder Responder
	header    []hpack.HeaderField // of every DNS reply
	query     []byte
	reply     *replyBuffer
	response  h2.Response
}

func (c *httpConn) speakHTTP2(ctx context.Context) {
	s := c.server
	conn := &h2Conn{httpConn: c, responder: s.handler.NewResponder(), header: c.h2Header(dohMediaType), reply: new(replyBuffer)}
	err := h2.Serve(ctx, c.link, h2.Config{Handler: conn.respond, IdleTimeout: s.idleTimeout, Unread: &s.backlog})
	switch {
	case errors.Is(err, h2.ErrUnread):
		s.cuts.add(CutUnread, c.origin(), nil)
		c.cut()
		return
	case errors.Is(err, h2.ErrProtocol), errors.Is(err, h2.ErrExcess):
		s.cuts.add(CutProtocol, c.origin(), err)
	}
	c.linger()
	c.Close()
}

func (c *httpConn) h2Header(mediaType string) []hpack.HeaderField {
	header := []hpack.HeaderField{{Name: "content-type", Value: mediaType}, {Name: "x-content-type-options", Value: "nosniff"}}
	if c.altSvc != "" {
		header = append(header, hpack.HeaderField{Name: "alt-svc", Value: c.altSvc})
	}
	return header
}

func (c *h2Conn) respond(r *h2.Request) *h2.Response {
	request := c.multiplex.request
	var refused *refusal
	request.Packet, refused = c.queryOf(r)
	if refused == nil {
		request.Client, refused = c.server.clientOf(request.Client, r.ForwardedFor)
	}
	if refused != nil {
		return c.refusal(refused)
	}
	request.Received = r.Received
	reply, pending := c.responder.Respond(c.reply[:0], request)
	silence := unanswered(request.Packet)
	if pending != nil {
		c.postpone(pending, r.Postpone(), silence)
		return nil
	}
	return c.responseWith(&c.response, reply, silence, r.Received)
}

func (c *h2Conn) postpone(pending Pending, send func(*h2.Response), silence *refusal) {
	c.answering.Add(1)
	c.server.pendings.start(func(dst []byte) {
		defer c.answering.Add(-1)
		reply := pending(dst)
		send(c.responseWith(new(h2.Response), reply, silence, time.Now()))
	})
}

func (c *h2Conn) responseWith(r *h2.Response, reply []byte, silence *refusal, now time.Time) *h2.Response {
	if len(reply) == 0 || len(reply) > h2.MaxBodySize {
		return c.refusal(silence)
	}
	c.replied(now)
	*r = h2.Response{Status: http.StatusOK, Header: c.header, CacheControl: appendCacheControl(r.CacheControl[:0], reply), Body: reply}
	return r
}

func (c *h2Conn) refusal(r *refusal) *h2.Response {
	header := c.h2Header("text/plain; charset=utf-8")
	if r == badMethod {
		header = append(header, hpack.HeaderField{Name: "allow", Value: allowedMethods})
	}
	return &h2.Response{Status: r.status, Header: header, CacheControl: []byte(uncacheable), Body: []byte(r.reason + "\n")}
}

func (c *h2Conn) queryOf(r *h2.Request) ([]byte, *refusal) {
	switch r.Status {
	case http.StatusRequestEntityTooLarge:
		return nil, tooLong
	case http.StatusTooManyRequests:
		return nil, manyLong
	case http.StatusRequestHeaderFieldsTooLarge:
		return nil, longHeader
	}
	path, parameter := splitTarget(r.Path)
	if refused := checkRequest(r.Method, path, r.ContentType); refused != nil {
		return nil, refused
	}
	if r.Method == http.MethodPost {
		return r.Body, nil
	}
	query, refused := decodeParameter(c.query[:0], parameter)
	c.query = query
	return query, refused
}

// splitTarget returns the path of a request, and its parameter dns. Nearly every target needs no parser.
func splitTarget(target string) (path, parameter string) {
	if target == dohPath {
		return dohPath, ""
	}
	if text, ok := strings.CutPrefix(target, dohPath+"?dns="); ok && !strings.ContainsAny(text, "&%+;") {
		return dohPath, text
	}
	parsed, err := url.ParseRequestURI(target)
	if err != nil {
		return "", ""
	}
	return parsed.Path, parsed.Query().Get("dns")
}
