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
		} else if !q.set(word) {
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
func (b *Env) exchange(q *query) (*dns.Msg, error) {
	packet, err := q.Pack()
	if err != nil {
		return nil, err
	}
	var reply []byte
	take := func(packet []byte) bool { reply = bytes.Clone(packet); return true }
	deadline := time.Now().Add(2 * budget.MaxTime)
	switch {
	case !b.sockets:
		request := server.Request{Packet: packet, Client: netip.AddrPortFrom(q.from, 1053), Transport: q.transport}
		hierarchy.Serving(b.Daemon.Handler())(b.Context(), request, func(packet []byte) { take(packet) })
	case q.transport == server.TCP:
		err = transport.TCP{}.Exchange(b.Context(), b.listen, packet, deadline, take)
	default:
		err = transport.UDP{}.Exchange(b.Context(), b.listen, packet, deadline, take)
	}
	if err != nil || reply == nil {
		return nil, cmp.Or(err, errors.New("no reply"))
	}
	m := new(dns.Msg)
	return m, m.Unpack(reply)
}

// Try asks as a Step would, and accepts any reply.
func (b *Env) Try(ask string) *dns.Msg {
	b.Helper()
	q, err := Step{Ask: ask}.query()
	b.must(err)
	reply, err := b.exchange(q)
	b.must(err)
	return reply
}
