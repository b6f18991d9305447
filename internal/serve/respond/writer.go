package respond

import (
	"encoding/binary"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/mqtype"
)

// maxCauseText bounds the text of an Extended DNS Error.
const maxCauseText = 200

// A writer turns answers into a reply. Hits, misses and local data all go through it.
type writer struct {
	query   *query
	primary *engine.Answer
	version engine.ZoneVersion // to be reported, if its Zone is set
	content content
	message wire.Writer
	empty   wire.Mark // the end of the question
	options wire.Options

	// What became of the latest query.
	answers  []engine.Answer
	delivery Delivery
	report   Report
}

// write appends the reply to dst. The first answer is the primary one.
func (w *writer) write(dst []byte, q *query, answers []engine.Answer) []byte {
	w.start(dst, q, &answers[0])
	w.version = q.versionFor(w.primary)
	w.answers, w.delivery = answers, Sent
	header := w.header()
	fits := w.writeAll(answers[1:])
	if !fits {
		fits = w.writeWhatFits(answers[1:])
	}
	if !fits {
		header.Flags |= wire.TC
		w.delivery = Truncated
	}
	if q.padded {
		w.pad()
	}
	return w.message.Finish(header, w.edns())
}

func (w *writer) start(dst []byte, q *query, primary *engine.Answer) {
	w.query, w.primary = q, primary
	w.message.Start(dst)
	if q.rotate {
		w.message.Rotate()
	}
	if q.question.Name != "" {
		w.message.Question(q.question, q.spelling)
	}
	w.empty = w.message.Mark()
}

func (w *writer) header() wire.Header {
	h := w.query.header
	h.Rcode = w.primary.Rcode
	h.Flags = wire.QR | h.Flags&(wire.RD|wire.CD) | w.query.flags(w.primary)
	return h
}

// render writes the content after the question, and returns the size of the whole reply.
func (w *writer) render() int {
	w.message.Rewind(w.empty)
	for n, sets := range &w.content.sections {
		section := wire.Section(n)
		for _, set := range sets {
			if w.query.do && w.primary.Type == dns.TypeRRSIG {
				w.renderBesideSignatures(section, set)
			} else {
				w.message.RRset(section, set, w.query.do)
			}
		}
	}
	w.options = w.appendOptions(w.options[:0])
	return w.message.Len() + w.edns().Size()
}

// renderBesideSignatures writes a set with those of its signatures that the answer to an RRSIG query lacks.
func (w *writer) renderBesideSignatures(section wire.Section, set *wire.RRset) {
	w.message.RRset(section, set, false)
	for rest := set.Sigs; rest != ""; {
		signature := wire.RRset{Name: set.Name, Type: dns.TypeRRSIG, TTL: set.TTL}
		signature.Data, rest = rest.Cut()
		if !w.content.holdsSignature(section, set.Name, signature.Data.First()) {
			w.message.RRset(section, &signature, false)
		}
	}
}

func (w *writer) edns() wire.EDNS {
	return wire.EDNS{Present: w.query.edns, DO: w.query.do, UDPSize: uint16(w.query.ownSize), Options: w.options}
}

func (w *writer) appendOptions(options wire.Options) wire.Options {
	if w.query.merging {
		options = options.AppendTypes(mqtype.OptionResponse, w.content.listed)
	}
	if source := &w.query.source; source.hasCookie {
		options = options.Append(dns.EDNS0COOKIE, source.cookie[:])
	}
	if id := w.query.nsid; id != "" {
		options = options.Append(dns.EDNS0NSID, []byte(id))
	}
	if tenths := w.query.keepalive; tenths > 0 {
		options = options.Append(dns.EDNS0TCPKEEPALIVE, []byte{byte(tenths >> 8), byte(tenths)})
	}
	if version := w.version; version.Zone != "" {
		const soaSerial = 0 // RFC 9660 §4
		data := [6]byte{byte(version.Zone.Labels()), soaSerial}
		binary.BigEndian.PutUint32(data[2:], version.Serial)
		options = options.Append(dns.EDNS0ZONEVERSION, data[:])
	}
	if cause := w.content.cause; cause.Reason != ede.None {
		options = options.AppendText(dns.EDNS0EDE, cause.Reason.Code(), cause.Text[:min(len(cause.Text), maxCauseText)])
	}
	return options
}
