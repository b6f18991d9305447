// Package wire reads and writes DNS messages, keeping records as bytes.
//
// It exists beside miekg/dns because that library allocates for every record,
// fails a whole message on one odd record, changes the bytes of some others,
// and accepts OPT records that RFC 6891 forbids.
package wire

import (
	"encoding/binary"
	"iter"
	"strconv"

	"github.com/miekg/dns"
)

// Sizes in octets.
const (
	HeaderSize = 12
	MinUDPSize = 512
	MaxSize    = 65535
	// SafeUDPSize fits the smallest IPv6 MTU without fragments (RFC 9715).
	SafeUDPSize = 1232
)

// Flags are the single bits of a header.
type Flags uint16

// The header bits.
const (
	QR Flags = 1 << 15
	AA Flags = 1 << 10
	TC Flags = 1 << 9
	RD Flags = 1 << 8
	RA Flags = 1 << 7
	AD Flags = 1 << 5
	CD Flags = 1 << 4

	allFlags = QR | AA | TC | RD | RA | AD | CD
)

// Has reports whether any of the given bits is set.
func (f Flags) Has(bits Flags) bool { return f&bits != 0 }

// A Header is the fixed start of a message, without the section counts.
type Header struct {
	ID     uint16
	Flags  Flags
	Opcode int
	Rcode  int // with the upper bits that the OPT record holds
}

// A Question is what a message asks. Its Name is zero if there is none.
type Question struct {
	Name  Name
	Type  uint16
	Class uint16
}

// A Section is one of the three lists of records in a message.
type Section uint8

// The sections, in the order in which they are written.
const (
	AnswerSection Section = iota
	AuthoritySection
	AdditionalSection
)

// EDNS is the content of an OPT record (RFC 6891 §6.1).
type EDNS struct {
	Present bool
	DO      bool
	Version uint8
	UDPSize uint16
	Options Options
}

// Options is a well-formed sequence of EDNS options.
type Options []byte

// MaxOptions is the most options that a message may carry.
const MaxOptions = 100

// All yields the code and data of each option.
func (o Options) All() iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := o; len(rest) > 0; {
			end := 4 + int(binary.BigEndian.Uint16(rest[2:]))
			if !yield(binary.BigEndian.Uint16(rest), rest[4:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// Get returns the data of the first option with the given code.
func (o Options) Get(code uint16) ([]byte, bool) {
	for c, data := range o.All() {
		if c == code {
			return data, true
		}
	}
	return nil, false
}

// Append adds an option.
func (o Options) Append(code uint16, data []byte) Options {
	return append(o.begin(code, len(data)), data...)
}

// AppendTypes adds an option whose data is a list of types.
func (o Options) AppendTypes(code uint16, types []uint16) Options {
	o = o.begin(code, 2*len(types))
	for _, rrtype := range types {
		o = binary.BigEndian.AppendUint16(o, rrtype)
	}
	return o
}

// AppendText adds an option whose data is a number and a text.
func (o Options) AppendText(code, number uint16, text string) Options {
	return append(binary.BigEndian.AppendUint16(o.begin(code, 2+len(text)), number), text...)
}

func (o Options) begin(code uint16, length int) Options {
	return binary.BigEndian.AppendUint32(o, uint32(code)<<16|uint32(length))
}

// Size returns the octets that the OPT record takes in a message.
func (e EDNS) Size() int {
	if !e.Present {
		return 0
	}
	return 11 + len(e.Options)
}

// IsFailure reports whether an RCODE says nothing about the name, as all but NOERROR and NXDOMAIN do.
func IsFailure(rcode int) bool { return rcode != dns.RcodeSuccess && rcode != dns.RcodeNameError }

// RcodeString returns the mnemonic of an RCODE.
func RcodeString(rcode int) string {
	if rcode == dns.RcodeBadVers {
		return "BADVERS"
	}
	if text, ok := dns.RcodeToString[rcode]; ok {
		return text
	}
	return "RCODE" + strconv.Itoa(rcode)
}
