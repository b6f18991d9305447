package upstreamtls

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	rtt      = 10 * time.Millisecond
	deadline = 6500 * time.Millisecond // as a forwarder has
)

// A model is a server on fake time. Its queries read "name type delay", and the name "poison" makes it hang up.
type model struct {
	*pool
	inOrder  bool
	perConn  int32 // queries after which it closes a connection; negative to answer none
	maxConns int32
	limit    int // of streams

	open, dialed, peak atomic.Int32
	forgotten          atomic.Int32 // the connections up to this one are black holes
}

type modelConn struct {
	*model
	number   int32
	taken    int32
	previous chan struct{} // closed when the query before has been answered
	life     context.Context
	hangUp   context.CancelFunc
}

func (s *model) connect(context.Context) (conn, error) {
	time.Sleep(2 * rtt)
	number := s.dialed.Add(1)
	open := s.open.Add(1)
	if s.maxConns > 0 && open > s.maxConns {
		s.open.Add(-1)
		return nil, io.EOF
	}
	s.peak.Store(max(s.peak.Load(), open))
	c := &modelConn{model: s, number: number, previous: make(chan struct{})}
	close(c.previous)
	c.life, c.hangUp = context.WithCancel(context.Background())
	return c, nil
}

func (c *modelConn) send(ctx context.Context, query []byte) awaitReply {
	words := strings.Fields(string(query))
	delay, _ := time.ParseDuration(words[2])
	if c.number <= c.forgotten.Load() {
		delay = time.Hour
	}
	c.taken++
	fatal := words[0] == "poison" || (c.perConn != 0 && c.taken > c.perConn)
	previous, answered, arrival := c.previous, make(chan struct{}), time.Now().Add(rtt)
	c.previous = answered
	return func() ([]byte, error) {
		if c.inOrder {
			select {
			case <-previous:
			case <-c.life.Done():
				return nil, io.EOF
			}
		}
		select {
		case <-time.After(max(time.Until(arrival), time.Microsecond) + delay):
		case <-c.life.Done():
			return nil, io.EOF
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if fatal {
			c.hangUp()
			return nil, net.ErrClosed
		}
		close(answered)
		return query, nil
	}
}

func (c *modelConn) concurrent() bool { return !c.inOrder }
func (c *modelConn) streams() int     { return c.limit }
func (c *modelConn) alive() bool      { return c.life.Err() == nil }
func (c *modelConn) close()           { c.open.Add(-1); c.hangUp() }

func withModel(t *testing.T, s *model, test func(*testing.T, *model)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		if s.limit == 0 {
			s.limit = maxPipelined
		}
		s.pool = newPool(s.connect)
		defer func() {
			s.close()
			time.Sleep(time.Second)
			s.wantOpen(t, 0)
		}()
		test(t, s)
		if s.peak.Load() > maxOpen {
			t.Errorf("%d connections were open at once", s.peak.Load())
		}
	})
}

func inOrderOrNot(t *testing.T, test func(*testing.T, *model)) {
	t.Helper()
	t.Run("in order", func(t *testing.T) { withModel(t, &model{inOrder: true}, test) })
	t.Run("concurrent", func(t *testing.T) { withModel(t, new(model), test) })
}

func (s *model) ask(query string) error {
	ctx, cancel := context.WithTimeout(context.Background(), deadline)
	defer cancel()
	_, err := s.roundTrip(ctx, wire.Name(strings.Fields(query)[0]), []byte(query))
	return err
}

func (s *model) wantWithin(t *testing.T, limit time.Duration, query string) {
	t.Helper()
	start := time.Now()
	if err := s.ask(query); err != nil || time.Since(start) > limit {
		t.Errorf("%s: %v after %v; want a reply within %v", query, err, time.Since(start), limit)
	}
}

// burst asks for so many names at once.
func (s *model) burst(t *testing.T, names int, delay string, limit time.Duration) {
	t.Helper()
	var all sync.WaitGroup
	for i := range names {
		all.Go(func() { s.wantWithin(t, limit, fmt.Sprintf("name%d A %s", i, delay)) })
	}
	all.Wait()
}

func (s *model) wantOpen(t *testing.T, want int32) {
	t.Helper()
	if synctest.Wait(); s.open.Load() != want {
		t.Errorf("%d connections are open; want %d", s.open.Load(), want)
	}
}

func TestConnectionLastsFromFirstUseUntilIdle(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		s.wantOpen(t, 0)
		for range 3 {
			must(t, s.ask("a A 500ms"))
			time.Sleep(idleTimeout - time.Second)
			s.wantOpen(t, 1)
		}
		time.Sleep(time.Second)
		s.wantOpen(t, 0)
	})
}

func TestSlowNamesHoldUpNoOthers(t *testing.T) {
	for _, names := range []int{1, 3, 6, 12} {
		t.Run(fmt.Sprint(names), func(t *testing.T) {
			inOrderOrNot(t, func(t *testing.T, s *model) {
				var all sync.WaitGroup
				for i := range names {
					for _, qtype := range []string{"A", "AAAA", "HTTPS", "probe"} {
						for resend := range 4 {
							all.Go(func() {
								time.Sleep(time.Duration(resend) * 1500 * time.Millisecond)
								_ = s.ask(fmt.Sprintf("slow%d %s 1h", i, qtype))
							})
						}
					}
				}
				for i := range 600 {
					time.Sleep(50 * time.Millisecond)
					all.Go(func() { s.wantWithin(t, time.Duration(2+names)*200*time.Millisecond, fmt.Sprintf("quick%d A 0s", i)) })
				}
				all.Wait()
				time.Sleep(5 * time.Second)
				s.wantOpen(t, 1)
			})
		})
	}
}

func TestSlowNameStillGetsItsReply(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		s.wantWithin(t, 4100*time.Millisecond, "slow A 4s")
		if n := s.dialed.Load(); n > 3 {
			t.Errorf("it took %d connections", n)
		}
	})
}

func TestSlowTypeHoldsUpNoOtherOfItsName(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		for _, query := range []string{"a HTTPS 1h", "a probe 1h"} {
			go func() { _ = s.ask(query) }()
			synctest.Wait()
		}
		s.wantWithin(t, 500*time.Millisecond, "a A 0s")
	})
}

func TestQueryThatWasGivenUpStillHoldsUpItsConnection(t *testing.T) {
	withModel(t, &model{inOrder: true}, func(t *testing.T, s *model) {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		_, err := s.roundTrip(ctx, "slow", []byte("slow A 1h"))
		wantError(t, err, "deadline")
		time.Sleep(time.Second)
		s.wantWithin(t, 3*rtt, "quick A 0s")
	})
}

func TestDeadConnectionIsFoundOutThoughNobodyWaitsForLong(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		must(t, s.ask("first A 0s"))
		s.forgotten.Store(1)
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond) // as if another forwarder had answered
		defer cancel()
		_, err := s.roundTrip(ctx, "second", []byte("second A 0s"))
		wantError(t, err, "deadline")
		time.Sleep(time.Second)
		s.wantWithin(t, 3*rtt, "third A 0s")
	})
}

func TestConnectionsThatANATForgotAreLeft(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		s.burst(t, 300, "1ms", time.Second)
		s.forgotten.Store(s.dialed.Load())
		s.wantWithin(t, time.Second, "first A 0s")
		s.wantWithin(t, rtt, "second A 0s")
		s.burst(t, 300, "1ms", 2*time.Second)
	})
}

func TestBurstOutlastsALimitOfQueriesForAConnection(t *testing.T) {
	for _, perConn := range []int32{1, 10, 100} {
		withModel(t, &model{inOrder: true, perConn: perConn}, func(t *testing.T, s *model) {
			s.burst(t, 500, "0s", 4*time.Second)
			if n := s.dialed.Load(); n > 500/perConn*3/2+maxConns {
				t.Errorf("%d connections at %d queries each", n, perConn)
			}
		})
	}
}

func TestBurstOutlastsALimitOfConnections(t *testing.T) {
	for _, perConn := range []int32{0, 10} {
		withModel(t, &model{inOrder: true, perConn: perConn, maxConns: 1}, func(t *testing.T, s *model) {
			s.burst(t, 300, "1ms", 3*time.Second)
		})
	}
}

func TestBurstIsSpreadOverConnections(t *testing.T) {
	withModel(t, &model{inOrder: true, limit: 1}, func(t *testing.T, s *model) { s.burst(t, 60, "100ms", 2*time.Second) })
	withModel(t, &model{inOrder: true}, func(t *testing.T, s *model) { s.burst(t, 200, "30ms", 2500*time.Millisecond) })
	withModel(t, &model{inOrder: true}, func(t *testing.T, s *model) { s.burst(t, 100, "300ms", 4*time.Second) })
}

func TestServerThatAnswersNothingIsNotHammered(t *testing.T) {
	for _, queries := range []int{1, 300} {
		withModel(t, &model{inOrder: true, perConn: -1}, func(t *testing.T, s *model) {
			var all sync.WaitGroup
			for i := range queries {
				all.Go(func() {
					if s.ask(fmt.Sprintf("name%d A 0s", i)) == nil {
						t.Error("a reply came")
					}
				})
			}
			all.Wait()
			if n := s.dialed.Load(); n > 35 {
				t.Errorf("%d queries made %d connections", queries, n)
			}
			s.perConn = 0
			s.wantWithin(t, maxPause+100*time.Millisecond, "back A 0s")
		})
	}
}

func TestQueryThatEndsEveryConnectionFailsAlone(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		wantError(t, s.ask("poison A 0s"), "closed")
	})
	inOrderOrNot(t, func(t *testing.T, s *model) {
		var poisoned sync.WaitGroup
		poisoned.Go(func() {
			// Connections that have answered others do not count against it, so its deadline may come first.
			if err := s.ask("poison A 0s"); !errors.Is(err, context.DeadlineExceeded) {
				wantError(t, err, "closed")
			}
		})
		synctest.Wait()
		for range 20 {
			s.burst(t, 30, "5ms", time.Second)
		}
		poisoned.Wait()
	})
}

func TestPoolGrowsUnderLoadUpToItsLimit(t *testing.T) {
	withModel(t, new(model), func(t *testing.T, s *model) {
		s.burst(t, 2*busy*maxConns, "500ms", time.Second)
		s.wantOpen(t, maxConns)
	})
}

func TestStuckConnectionsAreBounded(t *testing.T) {
	withModel(t, &model{inOrder: true}, func(t *testing.T, s *model) {
		var all sync.WaitGroup
		for i := range 200 {
			all.Go(func() { wantError(t, s.ask(fmt.Sprintf("slow%d A 1h", i)), "deadline") })
		}
		all.Wait()
		time.Sleep(time.Second)
		s.wantWithin(t, 3*rtt, "quick A 0s")
	})
}

func TestCloseFailsQueriesUnderWay(t *testing.T) {
	inOrderOrNot(t, func(t *testing.T, s *model) {
		time.AfterFunc(time.Second, s.close)
		if err := s.ask("a A 2s"); !errors.Is(err, errClosed) {
			t.Errorf("got %v", err)
		}
	})
}
