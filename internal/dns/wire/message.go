package wire

import (
	"bytes"

	"github.com/miekg/dns"
)

// maxExpansion bounds the octets of names and RDATA that one message may decompress to.
const maxExpansion = 4 * MaxSize

// A Message is a reply from a server, with its records grouped into RRsets.
// It shares no memory with the packet.
type Message struct {
	Header
	Question
	EDNS EDNS

	// Signatures whose RRset is absent stand as a set of type RRSIG.
	Answer, Authority, Additional []RRset

	// Miscounted is set if the records are not as the header counts them. The answer
	// is whole nonetheless, but the OPT record and additional data may have been lost.
	Miscounted bool
}

// Parse reads a packet. After an error m holds what could be read.
func (m *Message) Parse(packet []byte) error {
	*m = Message{}
	r := replyReader{reader: reader{msg: packet}, room: maxExpansion}
	if err := r.header(&m.Header); err != nil {
		return err
	}
	if len(packet) == HeaderSize && IsFailure(m.Rcode) { // which may have kept the counts of the query
		m.Miscounted = r.counts != [4]int{}
		return nil
	}
	if r.counts[0] > 1 {
		return errQuestions
	}
	if r.counts[0] == 1 {
		if err := m.readQuestion(&r.reader); err != nil {
			return err
		}
	}
	for section, sets := range [...]*[]RRset{&m.Answer, &m.Authority, &m.Additional} {
		var err error
		*sets, err = m.readSection(&r, Section(section))
		if err != nil {
			return err
		}
	}
	m.readUncounted(&r)
	return m.allowFor(&r.miscount)
}

// readQuestion is apart so that its buffer is off the stack while the records are read.
//
//go:noinline
func (m *Message) readQuestion(r *reader) error {
	var buf [maxName]byte
	name, err := r.question(buf[:0], &m.Question)
	if err == nil {
		lowerAll(name)
		m.Name = Name(name)
	}
	return err
}

// A replyReader is a reader that decompresses every record, and notes where the counts are wrong.
type replyReader struct {
	reader
	miscount
	room int // what is left of maxExpansion
}

// next appends the owner of the next record to dst.
func (r *replyReader) next(dst []byte) ([]byte, record, error) {
	owner, err := r.name(dst)
	if err != nil {
		return nil, record{}, err
	}
	rr, err := r.record()
	return owner, rr, err
}

func (m *Message) readSection(r *replyReader, section Section) ([]RRset, error) {
	if r.shortage != nil {
		return nil, nil
	}
	var group Grouper
	var ownerBuf [maxName]byte
	for range r.counts[1+section] {
		owner, rr, err := r.next(ownerBuf[:0])
		if err != nil {
			r.noteShortage(section, rr, err)
			break
		}
		if rr.rrtype == dns.TypeOPT {
			r.noteOPT(section)
			err = m.takeOPT(r, owner, rr)
		} else {
			err = m.takeData(r, section, owner, rr, &group)
		}
		if err != nil {
			return nil, err
		}
	}
	return group.RRsets(), nil
}

// readUncounted reads the records that follow the last that was counted, up to an OPT
// record, which may hold part of the RCODE. Whatever else follows is padding or junk.
//
//go:noinline
func (m *Message) readUncounted(r *replyReader) {
	if r.shortage != nil || m.EDNS.Present || r.at == len(r.msg) {
		return
	}
	var group Grouper
	var ownerBuf [maxName]byte
	for {
		owner, rr, err := r.next(ownerBuf[:0])
		if err != nil {
			break
		}
		if rr.rrtype == dns.TypeOPT {
			if err := m.takeOPT(r, owner, rr); err != nil {
				m.EDNS = EDNS{}
			}
			r.uncountedOPT = m.EDNS.Present
			break
		}
		if !isData(rr) {
			break
		}
		if err := m.takeData(r, AdditionalSection, owner, rr, &group); err != nil {
			break
		}
	}
	r.uncounted = group.RRsets()
}

// takeOPT takes in an OPT record, in whichever section it was counted.
func (m *Message) takeOPT(r *replyReader, owner []byte, rr record) error {
	err := r.opt(rr, owner, AdditionalSection, &m.Header, &m.EDNS)
	m.EDNS.Options = bytes.Clone(m.EDNS.Options)
	return err
}

func (m *Message) takeData(r *replyReader, section Section, owner []byte, rr record, group *Grouper) error {
	var buf [maxName]byte
	data, err := r.rdata(buf[:0], rr)
	r.room -= len(owner) + len(data)
	if r.room < 0 {
		return errExpansion
	}
	if !isData(rr) {
		return nil
	}
	if err == nil {
		group.Add(m.intern(owner), rr.rrtype, ttlOf(rr), string(data))
	} else if section != AdditionalSection { // no answer rests on that section
		return err
	}
	return nil
}

// intern spares an allocation for the usual owners: the question's name and its ancestors.
func (m *Message) intern(owner []byte) Name {
	lowerAll(owner)
	if skip := len(m.Name) - len(owner); skip >= 0 && string(m.Name[skip:]) == string(owner) {
		return m.Name[skip:]
	}
	return Name(owner)
}
