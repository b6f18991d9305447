package history

import (
	"encoding/binary"
	"math"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/serve/respond"
)

const (
	maxQueued     = 4 * maxBatchQueries
	maxQueuedText = 48 * maxQueued
	maxTypes      = 64 // of one query
)

// An entry is a query that waits to be written.
type entry struct {
	time      int64 // in Unix milliseconds
	client    netip.Addr
	cause     ede.Error
	micros    uint32
	text      uint32 // where its name starts in the backlog's text; its types follow
	rcode     uint16
	nameSize  uint8
	typesSize uint8
	transport engine.Transport
	result    Result
}

// A backlog holds entries in memory that is allocated once.
type backlog struct {
	entries []entry
	text    []byte
}

func newBacklog() backlog {
	return backlog{entries: make([]entry, 0, maxQueued), text: make([]byte, 0, maxQueuedText)}
}

func (b *backlog) clear() { b.entries, b.text = b.entries[:0], b.text[:0] }

func (b *backlog) question(e *entry) (name, types []byte) {
	text := b.text[e.text:]
	return text[:e.nameSize], text[e.nameSize:][:e.typesSize]
}

// A queue stands between replies and the writer. Its lock is never held for more than a copy.
type queue struct {
	mu sync.Mutex
	backlog
	dropped atomic.Uint64

	begun  chan struct{} // told of the first entry
	filled chan struct{} // told when there are enough for a batch
}

func (q *queue) prepare() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.entries == nil {
		q.backlog = newBacklog()
	}
}

// Record implements respond.Recorder. It allocates nothing, and never waits for the disk.
func (q *queue) Record(r *respond.Report) {
	types := r.Types[:min(len(r.Types), maxTypes)]
	if r.Name == "" {
		types = nil
	}
	e := entry{
		time: r.Received.UnixMilli(), client: r.Client, cause: r.Cause, micros: uint32(min(max(r.Took.Microseconds(), 0), math.MaxUint32)),
		rcode: uint16(r.Rcode), nameSize: uint8(len(r.Name)), typesSize: uint8(2 * len(types)), transport: r.Transport, result: resultOf(r),
	}
	if !r.Delivery.Replied() {
		e.rcode = noReply
	}
	q.mu.Lock()
	if len(q.entries) == cap(q.entries) || len(q.text)+len(r.Name)+2*len(types) > cap(q.text) {
		q.mu.Unlock()
		q.dropped.Add(1)
		return
	}
	e.text = uint32(len(q.text))
	q.entries, q.text = append(q.entries, e), append(q.text, r.Name...)
	for _, rrtype := range types {
		q.text = binary.BigEndian.AppendUint16(q.text, rrtype)
	}
	queued, text := len(q.entries), len(q.text)
	q.mu.Unlock()

	if queued == 1 {
		signal(q.begun)
	} else if queued >= maxBatchQueries || text >= maxQueuedText/2 {
		signal(q.filled)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default: // a signal is already waiting
	}
}

// take swaps what is queued for an empty backlog, and reports whether there was anything.
func (q *queue) take(empty *backlog) bool {
	q.mu.Lock()
	queued := len(q.entries)
	q.mu.Unlock()
	if queued == 0 {
		return false
	}
	if empty.entries == nil {
		*empty = newBacklog()
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.backlog, *empty = *empty, q.backlog
	return true
}
