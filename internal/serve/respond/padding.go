package respond

import "github.com/miekg/dns"

const (
	paddingBlock     = 468 // RFC 8467 §4.1
	optionHeaderSize = 4
)

var zeros [paddingBlock]byte

// pad fills a finished reply up to a whole block, or to its limit if that comes first
// (RFC 7830 §4). It takes only the room that is left, so it displaces nothing.
func (w *writer) pad() {
	limit := w.query.size
	if len(w.content.listed) > 0 {
		limit = w.query.mergedSize
	}
	size := w.message.Len() + w.edns().Size() + optionHeaderSize
	if size <= limit {
		blocks := (size + paddingBlock - 1) / paddingBlock
		w.options = w.options.Append(dns.EDNS0PADDING, zeros[:min(blocks*paddingBlock, limit)-size])
	}
}
