package h2

import "sync"

// buffers are borrowed for one write, so that an idle connection holds none.
var buffers = sync.Pool{New: func() any { return new(make([]byte, 0, readSize)) }}

// An outbox gathers frames for the next write.
type outbox struct {
	gathered *[]byte // nil if it is empty
	closed   bool
}

// Write implements io.Writer.
func (o *outbox) Write(frame []byte) (int, error) {
	if o.closed {
		return len(frame), nil
	}
	if o.gathered == nil {
		o.gathered = buffers.Get().(*[]byte)
	}
	*o.gathered = append(*o.gathered, frame...)
	return len(frame), nil
}

func (o *outbox) size() int {
	if o.gathered == nil {
		return 0
	}
	return len(*o.gathered)
}

// take returns what has gathered, if anything, which the caller then recycles.
func (o *outbox) take() *[]byte {
	gathered := o.gathered
	o.gathered = nil
	return gathered
}

// close drops what has gathered, and all that comes later.
func (o *outbox) close() { o.gathered, o.closed = nil, true }

func recycle(buf *[]byte) {
	*buf = (*buf)[:0]
	buffers.Put(buf)
}
