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
	conn := &h2Conn{httpConn: c, responder: s.handler.NewResponder(), header: c.h2Header(replyFields), reply: new(replyBuffer)}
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

func (c *httpConn) h2Header(fields []field) (header []hpack.HeaderField) {
	for _, f := range fields {
		header = append(header, hpack.HeaderField{Name: strings.ToLower(f.name), Value: f.value})
	}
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
	switch {
	case pending != nil:
		c.postpone(pending, r.Postpone(), unanswered(request.Packet))
		return nil
	case !sendable(reply):
		return c.refusal(unanswered(request.Packet))
	}
	return c.responseWith(&c.response, reply, r.Received)
}

func (c *h2Conn) postpone(pending Pending, send func(*h2.Response), silence *refusal) {
	c.answering.Add(1)
	c.server.pendings.start(func(dst []byte) {
		defer c.answering.Add(-1)
		reply := pending(dst)
		if !sendable(reply) {
			send(c.refusal(silence))
			return
		}
		send(c.responseWith(new(h2.Response), reply, time.Now()))
	})
}

func sendable(reply []byte) bool { return len(reply) > 0 && len(reply) <= h2.MaxBodySize }

func (c *h2Conn) responseWith(r *h2.Response, reply []byte, now time.Time) *h2.Response {
	c.replied(now)
	*r = h2.Response{Status: http.StatusOK, Header: c.header, CacheControl: appendCacheControl(r.CacheControl[:0], reply), Body: reply}
	return r
}

func (c *h2Conn) refusal(r *refusal) *h2.Response {
	return &h2.Response{Status: r.status, Header: c.h2Header(r.fields()), CacheControl: []byte(uncacheable), Body: r.body()}
}

var limitRefusals = [...]*refusal{h2.HeaderSize: longHeader, h2.BodySize: tooLong, h2.LongBodies: manyLong}

func (c *h2Conn) queryOf(r *h2.Request) ([]byte, *refusal) {
	if r.Exceeded != h2.NoLimit {
		return nil, limitRefusals[r.Exceeded]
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
