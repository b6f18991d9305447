package wire

import (
	"encoding/binary"
	"math"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
)

// What can be wrong with a message. Reporting one allocates nothing.
var (
	errShort     = malformed("the message ends too soon")
	errName      = malformed("a name is malformed")
	errQuestions = malformed("more than one question")
	errRData     = malformed("record data does not match its type")
	errOPT       = malformed("the OPT record is repeated, misplaced or not owned by the root")
	errOption    = malformed("an EDNS option overruns the OPT record")
	errRecords   = malformed("the query carries too many records")
	errCounts    = malformed("the header puts records in the wrong section")
	errExpansion = malformed("the names in the message expand too far")

	errOptions error = ede.OptionLimit.Errorf("more than %d EDNS options", MaxOptions)
)

func malformed(text string) error { return ede.Error{Reason: ede.Malformed, Text: text} }

// A reader walks through one message.
type reader struct {
	msg    []byte
	at     int
	counts [4]int // questions, then each Section
}

// A record is a resource record whose owner and RDATA are still in the message.
type record struct {
	rrtype, class uint16
	ttl           uint32
	start, end    int // of the RDATA
}

func (r *reader) header(h *Header) error {
	if len(r.msg) < HeaderSize {
		return errShort
	}
	bits := binary.BigEndian.Uint16(r.msg[2:])
	*h = Header{
		ID:     binary.BigEndian.Uint16(r.msg),
		Flags:  Flags(bits) & allFlags,
		Opcode: int(bits >> 11 & 0xF),
		Rcode:  int(bits & 0xF),
	}
	for i := range r.counts {
		r.counts[i] = int(binary.BigEndian.Uint16(r.msg[4+2*i:]))
	}
	r.at = HeaderSize
	return nil
}

// name appends the next name to dst, decompressed and in its own letter case.
func (r *reader) name(dst []byte) ([]byte, error) {
	at, size, pointers := r.at, 0, 0
	for at < len(r.msg) {
		length := int(r.msg[at])
		if length >= 0xC0 && at+1 < len(r.msg) {
			if pointers == 0 {
				r.at = at + 2
			}
			target := length&0x3F<<8 | int(r.msg[at+1])
			pointers++
			if target >= at || target < HeaderSize || pointers > maxLabels {
				return dst, errName
			}
			at = target
			continue
		}
		size += 1 + length
		if length > maxLabel || size > maxName || at+1+length > len(r.msg) {
			return dst, errName
		}
		dst = append(dst, r.msg[at:at+1+length]...)
		at += 1 + length
		if length == 0 {
			if pointers == 0 {
				r.at = at
			}
			return dst, nil
		}
	}
	return dst, errShort
}

// skipName returns the next name as it stands in the message, without following its pointer.
func (r *reader) skipName() ([]byte, error) {
	for at := r.at; at < len(r.msg); {
		length := int(r.msg[at])
		switch {
		case length >= 0xC0:
			at += 2
		case length > maxLabel:
			return nil, errName
		default:
			at += 1 + length
		}
		if (length == 0 || length >= 0xC0) && at <= len(r.msg) {
			name := r.msg[r.at:at]
			r.at = at
			return name, nil
		}
	}
	return nil, errShort
}

func (r *reader) skipQuestions() error {
	for range r.counts[0] {
		if _, err := r.skipName(); err != nil {
			return err
		}
		if r.at+4 > len(r.msg) {
			return errShort
		}
		r.at += 4
	}
	return nil
}

// question appends the name to dst and stores the type and class in q.
func (r *reader) question(dst []byte, q *Question) ([]byte, error) {
	dst, err := r.name(dst)
	if err != nil {
		return dst, err
	}
	if r.at+4 > len(r.msg) {
		return dst, errShort
	}
	q.Type, q.Class = binary.BigEndian.Uint16(r.msg[r.at:]), binary.BigEndian.Uint16(r.msg[r.at+2:])
	r.at += 4
	return dst, nil
}

// record reads what follows an owner name.
func (r *reader) record() (record, error) {
	fixed := r.msg[r.at:]
	if len(fixed) < 10 {
		return record{}, errShort
	}
	rr := record{
		rrtype: binary.BigEndian.Uint16(fixed),
		class:  binary.BigEndian.Uint16(fixed[2:]),
		ttl:    binary.BigEndian.Uint32(fixed[4:]),
		start:  r.at + 10,
		end:    r.at + 10 + int(binary.BigEndian.Uint16(fixed[8:])),
	}
	if rr.end > len(r.msg) {
		return rr, errShort
	}
	r.at = rr.end
	return rr, nil
}

// rdata appends the RDATA of rr to dst, with its names decompressed.
func (r *reader) rdata(dst []byte, rr record) ([]byte, error) {
	l := layoutOf(rr.rrtype)
	inner := reader{msg: r.msg[:rr.end], at: rr.start + namesAt(l, r.msg[rr.start:rr.end])}
	if inner.at > rr.end {
		return dst, errRData
	}
	before := len(dst)
	dst = append(dst, r.msg[rr.start:inner.at]...)
	for range l.names {
		var err error
		dst, err = inner.name(dst)
		if err != nil {
			return dst, errRData
		}
	}
	if l.after != anyLength && rr.end-inner.at != int(l.after) {
		return dst, errRData
	}
	dst = append(dst, r.msg[inner.at:rr.end]...)
	if len(dst)-before > MaxSize {
		return dst, errRData
	}
	return dst, nil
}

// opt takes in an OPT record. Even a faulty one sets e.Present, since the
// FORMERR that it earns must carry an OPT (RFC 6891 §7).
func (r *reader) opt(rr record, owner []byte, section Section, h *Header, e *EDNS) error {
	repeated := e.Present
	*e = EDNS{Present: true, UDPSize: rr.class, Version: uint8(rr.ttl >> 16), DO: rr.ttl&0x8000 != 0}
	if repeated || section != AdditionalSection || len(owner) != 1 {
		return errOPT
	}
	h.Rcode |= int(rr.ttl>>24) << 4
	if e.Version != 0 {
		return nil
	}
	data := r.msg[rr.start:rr.end]
	for rest, count := data, 1; len(rest) > 0; count++ {
		if count > MaxOptions {
			return errOptions
		}
		if len(rest) < 4 || 4+int(binary.BigEndian.Uint16(rest[2:])) > len(rest) {
			return errOption
		}
		rest = rest[4+int(binary.BigEndian.Uint16(rest[2:])):]
	}
	e.Options = data
	return nil
}

// ttlOf reads a TTL with its top bit set as very long, not as zero (RFC 8767 §4).
// It clears that bit for the sake of those who still read it by RFC 2181 §8.
func ttlOf(rr record) uint32 { return min(rr.ttl, math.MaxInt32) }

// isData reports whether a record is class IN data, not a pseudo-record such as TSIG.
func isData(rr record) bool {
	return rr.class == dns.ClassINET && rr.rrtype != dns.TypeNone && (rr.rrtype < 128 || rr.rrtype > 255)
}
