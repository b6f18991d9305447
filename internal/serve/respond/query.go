package respond

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

var (
	errNoQuestion  = ede.Malformed.Errorf("no question")
	errZoneVersion = ede.Malformed.Errorf("ZONEVERSION must be empty and appear once")
)

// A query is what a client asked for and what its reply must honour.
type query struct {
	header   wire.Header
	question wire.Question
	spelling []byte
	request  engine.Request
	source   source

	edns, do    bool
	merging     bool // whether it has a valid MQTYPE-Query option
	zoneVersion bool
	identity    bool   // whether it asks which server this is
	nsid        string // to be told (RFC 5001), if it asked and may
	keepalive   uint16 // to be told (RFC 7828), if it asked
	padded      bool   // whether its reply is to be padded
	rotate      bool   // whether the RRsets of its reply are to be rotated

	extraTypes, pastLimit int // how many its option lists, and how many of them are too many

	ownSize    int // the UDP size that we advertise
	size       int // the most that the reply may take
	mergedSize int // the most that extra types may grow it to
}

// read takes in a packet by way of m. If it cannot be served, the RCODE says so.
func (q *query) read(m *wire.Query, request *server.Request, settings *Settings) (int, ede.Error) {
	err := m.Parse(request.Packet)
	*q = query{
		header: m.Header, question: m.Question, spelling: m.Spelling(),
		request: engine.Request{
			Name: m.Name, Types: append(q.request.Types[:0], m.Type), Flags: m.Flags, DO: m.EDNS.DO, Wait: settings.Wait,
			Client: engine.Client{Addr: request.Client, Listener: request.Listener, Transport: request.Transport},
		},
		edns: m.EDNS.Present, do: m.EDNS.DO,
		ownSize: settings.MaxUDPSize, size: wire.MaxSize, rotate: settings.Rotate,
	}
	if request.InDatagram() {
		q.size = max(min(int(m.EDNS.UDPSize), settings.MaxUDPSize), wire.MinUDPSize) // RFC 6891 §6.2.3
	}
	if request.Transport.Encrypted() {
		_, asked := m.EDNS.Options.Get(dns.EDNS0PADDING)
		q.padded = asked || (q.edns && request.Transport == server.QUIC) // RFC 9250 §5.4
	}
	if request.Keepalive > 0 {
		if _, asked := m.EDNS.Options.Get(dns.EDNS0TCPKEEPALIVE); asked {
			q.keepalive = request.Keepalive
		}
	}
	q.mergedSize = min(q.size, settings.MaxMergedSize)
	q.source.read(m.EDNS.Options, request, settings)

	switch {
	case err != nil && m.Opcode != dns.OpcodeQuery && !q.edns:
		return dns.RcodeNotImplemented, engine.ErrOpcode
	case err != nil:
		return dns.RcodeFormatError, ede.From(err)
	case m.EDNS.Version != 0:
		return dns.RcodeBadVers, ede.Error{}
	}
	if cause := q.readOptions(m.EDNS.Options, settings.MaxTypes); cause.Reason != ede.None {
		return dns.RcodeFormatError, cause
	}
	switch {
	case q.source.unreadable:
		return dns.RcodeFormatError, errCookie
	case asksIdentity(m, settings):
		q.identity = true
		return dns.RcodeSuccess, ede.Error{}
	case !q.source.hasCookie || m.Name != "" || m.Opcode != dns.OpcodeQuery:
		return servable(m)
	case q.source.badCookie: // a query for a cookie alone (RFC 7873 §5.4)
		return dns.RcodeBadCookie, ede.Error{}
	}
	return dns.RcodeSuccess, ede.Error{}
}

// readOptions ignores those that it does not know (RFC 6891 §6.1.2).
func (q *query) readOptions(options wire.Options, maxTypes int) ede.Error {
	if len(options) == 0 {
		return ede.Error{}
	}
	var merging mqtype.Options
	for code, data := range options.All() {
		merging.Add(code, data)
		if code == dns.EDNS0ZONEVERSION {
			if q.zoneVersion || len(data) > 0 {
				return errZoneVersion // RFC 9660 §3.2.1
			}
			q.zoneVersion = true
		}
	}
	questions := min(len(q.question.Name), 1)
	types, err := merging.Requested(q.request.Types, q.header.Opcode, questions, q.question.Type)
	if err != nil {
		return ede.Error{Reason: ede.Malformed, Text: err.Error()}
	}
	q.merging = len(types) > 1
	q.extraTypes, q.pastLimit = len(types)-1, max(len(types)-1-maxTypes, 0)
	q.request.Types = slices.DeleteFunc(types[:min(len(types), 1+maxTypes)], func(qtype uint16) bool {
		return qtype == dns.TypeRRSIG && qtype != q.question.Type // never merged, so not worth a lookup
	})
	return ede.Error{}
}

func servable(m *wire.Query) (int, ede.Error) {
	switch {
	case m.Opcode != dns.OpcodeQuery:
		return dns.RcodeNotImplemented, engine.ErrOpcode
	case m.Name == "":
		return dns.RcodeFormatError, errNoQuestion
	case m.Signed:
		return dns.RcodeRefused, engine.ErrTSIG
	}
	return engine.Servable(m.Class, m.Type)
}

// keep makes q a copy of another query that outlives its packet and its responder.
// The name and the types are new, since lookups outlive the copy too.
func (q *query) keep(other *query) {
	room := q.spelling[:0]
	*q = *other
	q.question.Name, q.spelling = other.question.Name.Clone(), room
	q.spelling = append(q.spelling, other.spelling...)
	q.request.Name, q.request.Types, q.request.MemoRoom = q.question.Name, slices.Clone(other.request.Types), nil
}

// versionFor returns the zone version that a reply reports, if any. A failure
// forgets where its aliases began, and still has one (RFC 9660 §3.2).
func (q *query) versionFor(primary *engine.Answer) engine.ZoneVersion {
	switch {
	case !q.zoneVersion:
		return engine.ZoneVersion{}
	case primary.Rcode != dns.RcodeServerFailure:
		return primary.Version
	}
	first := engine.Answer{Type: primary.Type}
	q.request.Policy.Answer(&q.request.Client, q.request.Name, &first)
	return first.Version
}
