package h2

import (
	"net"
	"sync"
)

// A ReplyWriter is a connection that wants to know where each reply in a write ends. The last end is that of the data.
type ReplyWriter interface {
	WriteReplies(data []byte, ends []int) error
}

// A batch is the frames of one write.
type batch struct {
	data []byte
	ends []int
}

// batches are borrowed for one write, so that an idle connection holds none.
var batches = sync.Pool{New: func() any { return new(batch) }}

// writeTo sends the batch, and gives it back.
func (b *batch) writeTo(socket net.Conn) (err error) {
	if w, ok := socket.(ReplyWriter); ok {
		b.mark()
		err = w.WriteReplies(b.data, b.ends)
	} else {
		_, err = socket.Write(b.data)
	}
	b.data, b.ends = b.data[:0], b.ends[:0]
	batches.Put(b)
	return err
}

func (b *batch) mark() {
	if len(b.ends) == 0 || b.ends[len(b.ends)-1] < len(b.data) {
		b.ends = append(b.ends, len(b.data))
	}
}

// An outbox gathers frames for the next write.
type outbox struct {
	gathered *batch // nil if it is empty
	closed   bool
}

// Write implements io.Writer.
func (o *outbox) Write(frame []byte) (int, error) {
	if o.closed {
		return len(frame), nil
	}
	if o.gathered == nil {
		o.gathered = batches.Get().(*batch)
	}
	o.gathered.data = append(o.gathered.data, frame...)
	return len(frame), nil
}

// endReply notes that the last frame ended one.
func (o *outbox) endReply() {
	if o.gathered != nil {
		o.gathered.mark()
	}
}

func (o *outbox) size() int {
	if o.gathered == nil {
		return 0
	}
	return len(o.gathered.data)
}

// take returns what has gathered, if anything.
func (o *outbox) take() *batch {
	gathered := o.gathered
	o.gathered = nil
	return gathered
}

// close drops what has gathered, and all that comes later.
func (o *outbox) close() { o.gathered, o.closed = nil, true }
