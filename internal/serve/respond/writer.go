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
	// One who asks a local zone not to recurse, or is referred by it, is talking to an authoritative server.
	authority := w.primary.Version.Zone != "" && (!h.Flags.Has(wire.RD) || count(w.primary.Authority, dns.TypeNS) > 0)
	if !authority && w.primary.Cause.Reason != ede.Prohibited {
		h.Flags |= wire.RA
	}
	return h
}

// writeAll writes every type that may be merged, and reports whether that fits. It nearly always does.
func (w *writer) writeAll(extras []engine.Answer) bool {
	w.content.start(w.query, w.primary)
	for i := range extras {
		w.content.merge(w.query, w.primary, &extras[i])
	}
	size := w.render()
	if len(w.content.listed) == 0 {
		return size <= w.query.size
	}
	return size <= w.query.mergedSize
}

// writeWhatFits adds one type at a time, taking back each that does not fit.
// It reports false if even the primary does not (RFC 10029 §3.4).
func (w *writer) writeWhatFits(extras []engine.Answer) bool {
	c := &w.content
	c.start(w.query, w.primary)
	for size := w.render(); size > w.query.size; size = w.render() {
		switch {
		case c.cause.Text != "": // the first to go (RFC 8914 §3)
			c.cause.Text = ""
		case c.cause.Reason != ede.None:
			c.cause = ede.Error{}
		case len(c.sections[wire.AdditionalSection]) > 0 && w.primary.Authoritative: // unlike glue (RFC 9471)
			c.sections[wire.AdditionalSection] = c.sections[wire.AdditionalSection][:0]
		default:
			c.rewind(mark{})
			w.render()
			return false
		}
	}
	for i := range extras {
		before := c.mark()
		if fate := c.merge(w.query, w.primary, &extras[i]); fate != Merged {
			continue
		}
		if size := w.render(); size > w.query.mergedSize {
			c.rewind(before)
		}
	}
	w.render()
	return true
}

// render writes the content after the question, and returns the size of the whole reply.
func (w *writer) render() int {
	w.message.Rewind(w.empty)
	for n, sets := range &w.content.sections {
		section := wire.Section(n)
		for _, set := range sets {
			w.message.RRset(section, set, w.query.do && !w.signaturesAsked(section, set))
		}
	}
	w.options = w.appendOptions(w.options[:0])
	return w.message.Len() + w.edns().Size()
}

// signaturesAsked reports whether a set's signatures already stand as the answer to an RRSIG query.
func (w *writer) signaturesAsked(section wire.Section, set *wire.RRset) bool {
	return w.primary.Type == dns.TypeRRSIG && w.content.find(section, set.Name, dns.TypeRRSIG, set.Type) != nil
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
