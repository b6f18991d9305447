// Code generated from the release; see ../README.md. DO NOT EDIT.

package mqtype

import (
	"github.com/miekg/dns"
)

func Answered(query *dns.Msg, reply *dns.Msg) ([]uint16, error)

func Ask(query *dns.Msg, types ...uint16) error

var ErrUnsupported error

type Handler struct {
	Next     dns.Handler
	MaxTypes int
	MaxSize  int
}

func (Handler) ServeDNS(w dns.ResponseWriter, query *dns.Msg)

type Header struct {
	Rcode             int
	Authoritative     bool
	AuthenticatedData bool
	Truncated         bool
}

func IsDataType(rrtype uint16) bool

func Mergeable(primary Header, extra Header, rrtype uint16) bool

const OptionQuery uint16 = 20

const OptionResponse uint16 = 21

type Options struct {
	_ [0]func() // not comparable
}

func (*Options) Add(code uint16, data []byte)

func (*Options) Listed(dst []uint16, rcode int, primary uint16, asked []uint16) ([]uint16, error)

func (*Options) Requested(dst []uint16, opcode int, questions int, primary uint16) ([]uint16, error)
