package rediscache

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

const (
	hashSlots = 16384
	// locatePause is the time between two questions for the masters. They are asked
	// whether or not anything fails, since a master that was replaced may still reply.
	locatePause = time.Second
	// maxLocateFailures in a row are reported, if the masters that were found before are still in use.
	maxLocateFailures = 3
)

// A span is a range of hash slots, with the address of their master.
type span struct {
	first, last int
	addr        string
}

func allSlots(addr string) []span { return []span{{0, hashSlots - 1, addr}} }

// routes lead from a key to its master. They do not change once made.
type routes struct {
	spans   []span // in order
	servers map[string]*server
}

// serverFor returns nil if no master is known for the key.
func (r *routes) serverFor(key string) *server {
	if r == nil {
		return nil
	}
	slot := hashSlot(key)
	i, _ := slices.BinarySearchFunc(r.spans, slot, func(s span, slot int) int { return cmp.Compare(s.last, slot) })
	if i == len(r.spans) || slot < r.spans[i].first {
		return nil
	}
	return r.servers[r.spans[i].addr]
}

// hashSlot is Redis Cluster's CRC-16/XMODEM of what a key has in braces, as all of ours do.
func hashSlot(key string) int {
	var crc uint16
	for i := strings.IndexByte(key, '{') + 1; i < len(key) && key[i] != '}'; i++ {
		crc ^= uint16(key[i]) << 8
		for range 8 {
			crc = crc<<1 ^ (crc>>15)*0x1021
		}
	}
	return int(crc % hashSlots)
}

// route starts the servers that are new among the spans, and retires those that are gone.
func (c *Cache) route(spans []span) {
	old := cmp.Or(c.routes.Load(), new(routes))
	if slices.Equal(spans, old.spans) {
		return
	}
	servers := make(map[string]*server)
	for _, s := range spans {
		servers[s.addr] = cmp.Or(servers[s.addr], old.servers[s.addr])
		if servers[s.addr] == nil {
			servers[s.addr] = c.startServer(s.addr)
		}
	}
	c.routes.Store(&routes{spans, servers})
	if len(old.servers) == 0 || maps.Equal(servers, old.servers) {
		return
	}
	for addr, s := range old.servers {
		if servers[addr] == nil {
			s.retire()
		}
	}
	c.config.Observe.Notify(observe.SharedMoved{Added: onlyIn(servers, old.servers), Removed: onlyIn(old.servers, servers)})
}

// onlyIn lists the addresses that are in a and not in b.
func onlyIn(a, b map[string]*server) string {
	addrs := slices.DeleteFunc(slices.Sorted(maps.Keys(a)), func(addr string) bool { return b[addr] != nil })
	return present.Printable(strings.Join(addrs, ", "))
}

// follow keeps the routes current until the cache is closed.
func (c *Cache) follow(l *locator) {
	defer l.close()
	failures, reported := 0, false
	for first := true; ; first = false {
		doubted := c.doubt.Swap(false)
		if doubted {
			l.passOver()
		}
		spans, err := l.locate(c.life)
		if c.life.Err() != nil {
			return
		}
		if err == nil {
			c.route(spans)
			if reported {
				c.config.Observe.Notify(observe.SharedFound{})
			}
			failures, reported = 0, false
		} else {
			failures++
			if !reported && (first || failures == maxLocateFailures) {
				reported = true
				c.config.Observe.Notify(observe.SharedLost{Problem: c.config.Address.redact(err)})
			}
		}
		if first {
			close(c.located)
		}
		select {
		case <-c.life.Done():
			return
		case <-time.After(locatePause):
		}
	}
}
