package wire

import (
	"encoding/binary"
	"math"

	"github.com/miekg/dns"
)

// Lifetime returns how long a reply may be kept whole: the least TTL in its answer and authority sections,
// and no longer than the SOA of a denial allows. A failure, or a reply with no such record, has none.
func Lifetime(reply []byte) (seconds uint32, ok bool) {
	r := reader{msg: reply}
	var h Header
	if r.header(&h) != nil || IsFailure(h.Rcode) || r.skipQuestions() != nil {
		return 0, false
	}
	answers, records := r.counts[1], r.counts[1]+r.counts[2]
	seconds = math.MaxUint32
	for i := range records {
		if _, err := r.skipName(); err != nil {
			return 0, false
		}
		rr, err := r.record()
		if err != nil {
			return 0, false
		}
		seconds = min(seconds, ttlOf(rr))
		if i >= answers && rr.rrtype == dns.TypeSOA && rr.end-rr.start >= 4 {
			seconds = min(seconds, binary.BigEndian.Uint32(reply[rr.end-4:]))
		}
	}
	return seconds, records > 0
}
