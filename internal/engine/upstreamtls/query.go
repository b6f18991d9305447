package upstreamtls

import (
	"encoding/binary"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// paddingBlock is what the length of a query is a multiple of (RFC 8467 §4.1).
const paddingBlock = 128

// disguise returns a copy of a query with ID 0 (RFC 8484 §4.1, RFC 9250 §4.2.1), padded if it has an OPT,
// and the name that it asks for.
func disguise(query []byte) ([]byte, wire.Name, error) {
	var q wire.Query
	if err := q.Parse(query); err != nil {
		return nil, "", err
	}
	var w wire.Writer
	w.Start(make([]byte, 0, len(query)+paddingBlock))
	w.Question(q.Question, q.Spelling())
	if _, padded := q.EDNS.Options.Get(dns.EDNS0PADDING); q.EDNS.Present && !padded {
		const optionHeader = 4
		missing := -(w.Len() + q.EDNS.Size() + optionHeader) & (paddingBlock - 1)
		q.EDNS.Options = append(wire.Options(nil), q.EDNS.Options...).Append(dns.EDNS0PADDING, make([]byte, missing))
	}
	q.ID = 0
	return w.Finish(q.Header, q.EDNS), q.Name, nil
}

func setID(message []byte, id uint16) { binary.BigEndian.PutUint16(message, id) }
