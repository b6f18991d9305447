package wire

import (
	"unsafe"

	"github.com/miekg/dns"
)

// maxQueryRecords bounds the work that a query can cause before it is understood.
// The names in a larger message, such as an UPDATE, are skipped and not decompressed.
const maxQueryRecords = 32

// A Query is a request from a client, read without allocating.
//
// Its Name lives inside the Query and its Options inside the packet, so both
// change with the next Parse. Clone whatever must outlive that.
type Query struct {
	Header
	Question
	EDNS   EDNS
	Signed bool // whether it carries a TSIG

	spelled, folded [maxName]byte
}

// Parse reads a packet. After an error q holds what could be read, which is enough to say FORMERR.
func (q *Query) Parse(packet []byte) error {
	q.Header, q.Question, q.EDNS, q.Signed = Header{}, Question{}, EDNS{}, false
	r := reader{msg: packet}
	if err := r.header(&q.Header); err != nil {
		return err
	}
	large := r.counts[0]+r.counts[1]+r.counts[2]+r.counts[3] > maxQueryRecords
	err := q.readQuestions(&r, large)
	if err == nil { // even a message that is turned away is read for its OPT (RFC 6891 §6.1.1)
		err = q.readRecords(&r, large)
	}
	if large && q.Opcode == dns.OpcodeQuery {
		return errRecords
	}
	if err != nil {
		return err
	}
	if r.counts[0] > 1 {
		return errQuestions // RFC 9619 §4
	}
	return nil
}

func (q *Query) readQuestions(r *reader, large bool) error {
	if large && r.counts[0] > 1 {
		return r.skipQuestions()
	}
	for range r.counts[0] {
		name, err := r.question(q.spelled[:0], &q.Question)
		if err != nil {
			return err
		}
		if r.counts[0] == 1 {
			lowerAll(append(q.folded[:0], name...))
			q.Name = Name(unsafe.String(&q.folded[0], len(name)))
		}
	}
	return nil
}

func (q *Query) readRecords(r *reader, large bool) error {
	var buf [maxName]byte
	for section := AnswerSection; section <= AdditionalSection; section++ {
		for range r.counts[1+section] {
			var owner []byte
			var err error
			if large {
				owner, err = r.skipName()
			} else {
				owner, err = r.name(buf[:0])
			}
			if err != nil {
				return err
			}
			rr, err := r.record()
			switch {
			case rr.rrtype == dns.TypeTSIG:
				q.Signed = true
			case rr.rrtype == dns.TypeOPT && err != nil:
				q.EDNS = EDNS{Present: true}
			case rr.rrtype == dns.TypeOPT:
				err = r.opt(rr, owner, section, &q.Header, &q.EDNS)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Spelling returns the name in the letter case that the client used.
func (q *Query) Spelling() []byte { return q.spelled[:len(q.Name)] }

// PeekName returns the first name in a message as it is spelled, unless that is compressed or cut short.
// The name lives inside the packet.
func PeekName(packet []byte) (Name, bool) {
	for at := HeaderSize; at < min(len(packet), HeaderSize+maxName) && packet[at] <= maxLabel; at += 1 + int(packet[at]) {
		if packet[at] == 0 {
			return Name(unsafe.String(&packet[HeaderSize], at+1-HeaderSize)), true
		}
	}
	return "", false
}
