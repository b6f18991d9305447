package server

import (
	"bytes"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func connect(t *testing.T, s *Server) client {
	near, far := net.Pipe()
	t.Cleanup(func() { near.Close() })
	s.connections.start(t.Context(), newStream(s, newLink(far, plainDNS)))
	return client{near, t}
}

func expectElapsed(t *testing.T, start time.Time, want time.Duration) {
	t.Helper()
	if got := time.Since(start); got != want {
		t.Errorf("took %v, want %v", got, want)
	}
}

func TestStream(t *testing.T) {
	for name, test := range map[string]func(*testing.T, *echo, client){
		"RFC 7766 §6.2.1.1: answers come out of order": func(_ *testing.T, h *echo, c client) {
			c.send("slow", "one", "ignore", "", "mute", "huge", "two")
			c.expect("one", "two")
			close(h.release)
			c.expect("slow")
		},
		"RFC 7766 §8: a message may come in pieces": func(_ *testing.T, _ *echo, c client) {
			for _, octet := range framed("one") {
				c.write([]byte{octet})
			}
			c.expect("one")
		},
		"the longest message": func(_ *testing.T, _ *echo, c client) {
			longest := strings.Repeat("x", 65535)
			c.send(longest)
			c.expect(longest)
		},
		"RFC 7766 §6.2.3: a reply restarts the idle timeout": func(t *testing.T, _ *echo, c client) {
			for range 3 {
				time.Sleep(defaultIdleTimeout - time.Second)
				c.send("hit")
				c.expect("hit")
			}
			defer expectElapsed(t, time.Now(), defaultIdleTimeout)
			c.expectEnd()
		},
		"RFC 7766 §6.2.3: a trickle does not": func(t *testing.T, _ *echo, c client) {
			defer expectElapsed(t, time.Now(), defaultIdleTimeout)
			for range 3 {
				time.Sleep(3 * time.Second)
				c.write([]byte{1})
			}
			c.expectEnd()
		},
		"RFC 7766 §3: a connection that awaits an answer is not idle": func(_ *testing.T, h *echo, c client) {
			c.send("slow")
			time.Sleep(3*defaultIdleTimeout + time.Second)
			close(h.release)
			c.expect("slow")
			c.send("hit")
			c.expect("hit")
		},
		"a client that does not read is cut off": func(_ *testing.T, _ *echo, c client) {
			c.send("hit")
			time.Sleep(defaultIdleTimeout + time.Second)
			c.expectEnd()
		},
		"too many lookups pause reading, but not the hits before them": func(t *testing.T, h *echo, c client) {
			lookups := slices.Repeat([]string{"slow"}, 2*maxStreamPendings)
			c.send(append([]string{"hit"}, lookups...)...)
			c.expect("hit")
			synctest.Wait()
			if len(h.held) != maxStreamPendings+1 {
				t.Errorf("%d lookups were read", len(h.held))
			}
			close(h.release)
			c.expect(lookups...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h := newEcho()
				test(t, h, connect(t, newServer(Config{}, h)))
			})
		})
	}
}

func TestFullServerClosesTheLongestIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newEcho()
		s := newServer(Config{MaxConnections: 3}, h)
		waiting, active, idle := connect(t, s), connect(t, s), connect(t, s)
		waiting.send("slow")
		for _, c := range []client{idle, active} {
			time.Sleep(time.Second)
			c.send("hit")
			c.expect("hit")
		}
		defer expectElapsed(t, time.Now(), 0)
		newcomer := connect(t, s)
		idle.expectEnd()
		close(h.release)
		waiting.expect("slow")
		for _, c := range []client{active, newcomer} {
			c.send("hit")
			c.expect("hit")
		}
	})
}

// A recorder is a connection that keeps what is written.
type recorder struct {
	net.Conn
	written           []byte
	writes, deadlines int
}

func (r *recorder) RemoteAddr() net.Addr             { return nil }
func (r *recorder) LocalAddr() net.Addr              { return nil }
func (r *recorder) SetWriteDeadline(time.Time) error { r.deadlines++; return nil }

func (r *recorder) Write(data []byte) (int, error) {
	r.written = append(r.written[:0], data...)
	r.writes++
	return len(data), nil
}

func TestHitsOfOneReadShareAWrite(t *testing.T) {
	var conn recorder
	c := newStream(newServer(Config{IdleTimeout: time.Hour}, newEcho()), newLink(&conn, plainDNS))
	queries := framed("one", "two", "three")
	const runs = 1000
	allocs := testing.AllocsPerRun(runs, func() { c.answer(queries) })
	if allocs != 0 || conn.writes != 1+runs || conn.deadlines != 1 || !bytes.Equal(conn.written, queries) {
		t.Errorf("%v allocations a read, %d writes, %d deadlines, wrote %q", allocs, conn.writes, conn.deadlines, conn.written)
	}
}

// FuzzFraming checks that the way a stream is cut into reads changes nothing.
func FuzzFraming(f *testing.F) {
	f.Add(framed("one", "", "two"), uint8(4))
	f.Fuzz(func(t *testing.T, data []byte, cut uint8) {
		var whole, pieces collector
		rest := newStream(newServer(Config{}, &whole), newLink(&recorder{}, plainDNS)).answer(data)
		if !bytes.Equal(append(framed(whole...), rest...), data) {
			t.Fatalf("%q and %q do not add up to the stream", whole, rest)
		}
		c := newStream(newServer(Config{}, &pieces), newLink(&recorder{}, plainDNS))
		rest = nil
		for piece := range slices.Chunk(data, 1+int(cut)) {
			rest = c.answer(append(rest, piece...))
		}
		if !slices.Equal(whole, pieces) {
			t.Errorf("read whole: %q; in pieces: %q", whole, pieces)
		}
	})
}

// A collector keeps the messages and says nothing.
type collector []string

func (c *collector) NewResponder() Responder { return c }

func (c *collector) Respond(_ []byte, r Request) ([]byte, Pending) {
	*c = append(*c, string(r.Packet))
	return nil, nil
}
