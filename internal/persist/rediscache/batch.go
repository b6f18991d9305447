package rediscache

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/engine/observe"
)

// serve handles whatever has gathered in a queue, at once, until ctx ends.
func serve[T any](ctx context.Context, queue <-chan T, handle func([]T)) {
	for {
		select {
		case <-ctx.Done():
			return
		case first := <-queue:
			handle(gather(queue, []T{first}))
		}
	}
}

func gather[T any](queue <-chan T, batch []T) []T {
	for len(batch) < maxBatch {
		select {
		case next := <-queue:
			batch = append(batch, next)
		default:
			return batch
		}
	}
	return batch
}

// A read is the keys of one name. Its items belong to the reader until done is closed.
type read struct {
	items    []item
	deadline time.Time
	done     chan struct{}
}

func (r *read) err() error {
	for _, it := range r.items {
		if it.err != nil {
			return it.err
		}
	}
	return nil
}

func (s *server) readBatch(batch []*read) {
	var items []*item
	var awaited []*read
	for _, r := range batch {
		if time.Now().After(r.deadline) {
			continue
		}
		awaited = append(awaited, r)
		for i := range r.items {
			items = append(items, &r.items[i])
		}
	}
	s.store.read(s.life, items)
	for _, r := range awaited {
		close(r.done)
	}
}

// A writeQueue is bounded in items and in bytes.
type writeQueue struct {
	items chan *item
	bytes atomic.Int64
}

// add reports false if the queue is full.
func (q *writeQueue) add(it *item) bool {
	size := int64(len(it.entry))
	total := q.bytes.Add(size)
	if total <= maxQueuedBytes {
		select {
		case q.items <- it:
			return true
		default:
		}
	}
	q.bytes.Add(-size)
	return false
}

// writeBatch leaves the breaker alone: a server that is full or read-only is still worth reading.
func (s *server) writeBatch(batch []*item) {
	s.store.write(s.life, batch)
	c := s.cache
	var failure error
	stored := false
	for _, it := range batch {
		s.writes.bytes.Add(-int64(len(it.entry)))
		switch {
		case it.err == nil:
			stored = true
			c.count(observe.SharedStored)
		case errors.Is(it.err, errMoved), s.life.Err() != nil:
			c.count(observe.SharedDropped)
		default:
			failure = it.err
			c.count(observe.SharedWriteError)
		}
	}
	if failure != nil {
		s.writeFailed(failure)
	} else if stored {
		s.writeSucceeded()
	}
}

func (s *server) writeFailed(err error) {
	c := s.cache
	if demoted(err) {
		c.doubt.Store(true)
	}
	problem := c.config.Address.redact(err)
	due := s.refusals.fail(time.Now(), problem)
	if due {
		c.config.Observe.Notify(observe.SharedUnwritable{Server: s.name, Problem: problem})
	}
}

func (s *server) writeSucceeded() {
	recovered := s.refusals.succeed()
	if recovered {
		s.cache.config.Observe.Notify(observe.SharedWritable{Server: s.name})
	}
}
