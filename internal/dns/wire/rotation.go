package wire

import "math/rand/v2"

// A rotation chooses the record with which each RRset of one message begins.
// Signatures cover the records in canonical order, so they hold for any (RFC 4034 §6.3).
//
// The choice is random because a counter falls in step with its clients: one that asks
// for A and AAAA in turn would always see the same of two addresses first. It is made
// once for a message, since the order can change how well names compress, and so what fits.
type rotation struct {
	on, drawn bool
	random    uint32
}

// start returns the offset of the record that goes first.
func (r *rotation) start(records Records) int {
	if !r.drawn {
		r.random, r.drawn = rand.Uint32(), true // from a generator of this thread's own
	}
	offset := 0
	for range r.random % uint32(records.Len()) {
		offset += 2 + len(records[offset:].First())
	}
	return offset
}

// several reports whether there is more than one record.
func (r Records) several() bool { return len(r) > 2+len(r.First()) }
