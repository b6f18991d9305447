package server

import (
	"context"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"
)

func TestBatchAllocatesNothing(t *testing.T) {
	conn, err := listenUDP(unshared(t, "0.0.0.0"))
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	r := newUDPReader(newServer(Config{}, newEcho()), conn)
	c := dialUDP(t, "127.0.0.1", addrPort(conn.LocalAddr()).Port())
	query := []byte("hit")
	allocs := testing.AllocsPerRun(10, func() {
		for range batchSize {
			c.write(query)
		}
		must(t, r.read())
		for range batchSize {
			_, err := c.Read(query)
			must(t, err)
		}
	})
	if allocs != 0 {
		t.Errorf("a batch allocates %v times", allocs)
	}
}

func TestFailedSendSparesTheRestOfABacklog(t *testing.T) {
	s := listen(t, Config{Listen: at("127.0.0.1")}, newEcho())
	c := dial(t, "udp", s.Addrs()[0])
	var want []string
	for i := range 2*batchSize + 3 {
		if i%50 == 0 {
			c.send("huge")
		}
		want = append(want, strconv.Itoa(i))
		c.send(want[i])
	}
	background(t, s.Serve)
	c.expect(want...)
}

// A flood keeps the socket full until its one Pending has run.
type flood struct {
	client   client
	answered int
	ran      atomic.Bool
	waited   chan int // how many queries were answered before that
}

func (f *flood) NewResponder() Responder { return f }

func (f *flood) Respond([]byte, Request) ([]byte, Pending) {
	if f.answered++; f.ran.Load() {
		select {
		case f.waited <- f.answered:
		default:
		}
		return nil, nil
	}
	f.client.send("again")
	if f.answered > 1 {
		return nil, nil
	}
	return nil, func([]byte) []byte { f.ran.Store(true); return nil }
}

func TestBusyReaderYieldsToPendings(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	f := &flood{waited: make(chan int, 1)}
	s := listen(t, Config{Listen: at("127.0.0.1")}, f)
	f.client = dial(t, "udp", s.Addrs()[0])
	for range 2 * batchSize {
		f.client.send("first")
	}
	conn := s.endpoints[0].udp[0]
	background(t, func(ctx context.Context) error { return s.serveUDP(ctx, conn, newUDPReader(s, conn)) })
	if waited := <-f.waited; waited > 8*batchSize {
		t.Errorf("the Pending waited for %d queries", waited)
	}
}
