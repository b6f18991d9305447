package testbed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

// A query is what a Step sends.
type query struct {
	*dns.Msg
	transport server.Transport
	from      netip.Addr
}

func (s Step) query() (*query, error) {
	words := strings.Fields(s.Ask)
	if len(words) < 2 || dns.StringToType[words[1]] == 0 {
		return nil, errors.New(`write it like "www.example. A +AAAA do"`)
	}
	from, err := netip.ParseAddr(cmp.Or(s.From, "127.0.0.1"))
	if err != nil {
		return nil, err
	}
	q := &query{Msg: new(dns.Msg), from: from}
	q.SetQuestion(dns.Fqdn(words[0]), dns.StringToType[words[1]]).SetEdns0(wire.SafeUDPSize, false)
	var extra []uint16
	for _, word := range words[2:] {
		if name, ok := strings.CutPrefix(word, "+"); ok && dns.StringToType[name] != 0 {
			extra = append(extra, dns.StringToType[name])
			continue
		}
		known := q.set(word)
		if !known {
			return nil, fmt.Errorf("%q is neither a +TYPE nor a flag", word)
		}
	}
	if len(extra) > 0 {
		err = mqtype.Ask(q.Msg, extra...)
	}
	if s.Edit != nil {
		s.Edit(q.Msg)
	}
	return q, err
}

func (q *query) set(flag string) bool {
	switch flag {
	case "do":
		q.IsEdns0().SetDo()
	case "cd":
		q.CheckingDisabled = true
	case "ad":
		q.AuthenticatedData = true
	case "nord":
		q.RecursionDesired = false
	case "noedns":
		q.Extra = nil
	case "tcp":
		q.transport = server.TCP
	default:
		return false
	}
	return true
}

// exchange puts a query to the daemon.
func (e *Env) exchange(q *query) (*dns.Msg, error) {
	packet, err := q.Pack()
	if err != nil {
		return nil, err
	}
	var reply []byte
	take := func(packet []byte) bool { reply = bytes.Clone(packet); return true }
	deadline := time.Now().Add(2 * budget.MaxTime)
	switch {
	case !e.sockets:
		request := server.Request{Packet: packet, Client: netip.AddrPortFrom(q.from, 1053), Transport: q.transport}
		hierarchy.Serving(e.Daemon.Handler())(e.Context(), request, func(packet []byte) { take(packet) })
	case q.transport == server.TCP:
		err = transport.TCP{}.Exchange(e.Context(), e.listen, packet, deadline, take)
	default:
		err = transport.UDP{}.Exchange(e.Context(), e.listen, packet, deadline, take)
	}
	if err != nil || reply == nil {
		return nil, cmp.Or(err, errors.New("no reply"))
	}
	m := new(dns.Msg)
	return m, m.Unpack(reply)
}

// Try asks as a Step would, and accepts any reply.
func (e *Env) Try(ask string) *dns.Msg {
	e.Helper()
	q, err := Step{Ask: ask}.query()
	e.must(err)
	reply, err := e.exchange(q)
	e.must(err)
	return reply
}
