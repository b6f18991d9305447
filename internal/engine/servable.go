package engine

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/mqtype"
)

// Why a message is no Request, whatever its question.
var (
	ErrOpcode = ede.NotSupported.Errorf("only opcode QUERY is served")
	ErrTSIG   = ede.NotSupported.Errorf("TSIG is not supported")
)

var (
	errClass    = ede.NotSupported.Errorf("only class IN is served")
	errType     = ede.Malformed.Errorf("not a type that can be asked for")
	errNXNAME   = ede.InvalidType.Errorf("NXNAME cannot be asked for")
	errMetaType = ede.NotSupported.Errorf("transfers and other meta types are not served")
)

// Servable returns NOERROR for a question that can be a Request, and else how it is turned away.
func Servable(class, qtype uint16) (rcode int, cause ede.Error) {
	switch {
	case class != dns.ClassINET:
		return dns.RcodeRefused, errClass
	case mqtype.IsDataType(qtype) || qtype == dns.TypeANY:
		return dns.RcodeSuccess, ede.Error{}
	case qtype == dns.TypeNone || qtype == dns.TypeOPT || qtype == dns.TypeTSIG:
		return dns.RcodeFormatError, errType
	case qtype == dns.TypeNXNAME: // RFC 9824 §3.5
		return dns.RcodeFormatError, errNXNAME
	}
	return dns.RcodeNotImplemented, errMetaType
}
