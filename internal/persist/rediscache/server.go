package rediscache

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

var (
	errBusy    = errors.New("too many reads are waiting")
	errRetired = errors.New("the server is no longer a master")
)

// A server is one master. Each has its own queues and breaker, so that one that hangs holds up no other.
type server struct {
	cache   *Cache
	name    string // its address, which a peer may have chosen, as printable text
	store   store
	started time.Time

	life   context.Context
	retire context.CancelFunc

	breaker  breaker
	reads    chan *read
	writes   writeQueue
	refusals refusals // belongs to the writer
}

func (c *Cache) startServer(addr string) *server {
	s := &server{
		cache: c, name: present.Printable(addr), store: c.connect(addr), started: time.Now(),
		reads: make(chan *read, maxQueue), writes: writeQueue{items: make(chan *item, maxQueue)},
	}
	s.life, s.retire = context.WithCancel(c.life)
	context.AfterFunc(s.life, func() { _ = s.store.Close() }) // nothing is lost if that fails
	for range readers {
		go serve(s.life, s.reads, s.readBatch)
	}
	go func() {
		serve(s.life, s.writes.items, s.writeBatch)
		for range len(s.writes.items) {
			c.count(observe.SharedDropped)
		}
	}()
	return s
}

// usable reports whether there is a server, and it is worth asking.
func (s *server) usable() bool { return s != nil && s.life.Err() == nil && !s.breaker.open.Load() }

// readKeys reads them in one round trip, which goes on in the background if it passes the deadline.
func (s *server) readKeys(ctx context.Context, keys []string, deadline time.Time) ([]item, error) {
	r := &read{items: make([]item, len(keys)), deadline: deadline, done: make(chan struct{})}
	for i, key := range keys {
		r.items[i].key = key
	}
	select {
	case s.reads <- r:
	default:
		return nil, errBusy
	}
	select {
	case <-r.done:
	case <-ctx.Done():
	case <-s.life.Done():
		return nil, errRetired
	case <-time.After(time.Until(deadline)):
	}
	select {
	case <-r.done: // even if this process was too slow to see it in time
		return r.items, r.err()
	default:
		return nil, fmt.Errorf("no reply within %v", s.cache.config.Timeout)
	}
}

// failed notes that the read of a key failed.
func (s *server) failed(key string, err error) {
	c := s.cache
	c.count(observe.SharedReadError)
	c.doubt.Store(true)
	if errors.Is(err, errMoved) || s.life.Err() != nil {
		return
	}
	opened := s.breaker.fail()
	if opened {
		c.config.Observe.Notify(observe.SharedDown{Server: s.name, Problem: c.config.Address.redact(err)})
		go s.probe(key)
	}
}

// probe closes the breaker once a read is in time.
func (s *server) probe(key string) {
	c := s.cache
	for {
		select {
		case <-s.life.Done():
			return
		case <-time.After(probePause):
		}
		c.doubt.Store(true)
		for range 2 { // the first may have to connect
			it, start := item{key: key}, time.Now()
			s.store.read(s.life, []*item{&it})
			replied := it.err == nil || errors.Is(it.err, errMoved)
			if replied && time.Since(start) <= c.config.Timeout {
				s.breaker.open.Store(false)
				c.config.Observe.Notify(observe.SharedUp{Server: s.name})
				return
			}
		}
	}
}
