package upstreamtls

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A slowConn replies after the duration that the query spells.
type slowConn struct {
	closed chan struct{}
	open   *atomic.Int32
}

func (c slowConn) roundTrip(ctx context.Context, query []byte) ([]byte, error) {
	delay, _ := time.ParseDuration(string(query))
	select {
	case <-time.After(delay):
		return query, nil
	case <-c.closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c slowConn) alive() bool { return true }
func (c slowConn) close()      { c.open.Add(-1); close(c.closed) }

type slowPool struct {
	*pool
	open atomic.Int32
}

func withPool(t *testing.T, test func(*testing.T, *slowPool)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		p := new(slowPool)
		p.pool = newPool(func(context.Context) (conn, error) {
			p.open.Add(1)
			return slowConn{make(chan struct{}), &p.open}, nil
		})
		test(t, p)
		p.close()
		p.wantOpen(t, 0)
	})
}

func (p *slowPool) ask(delay string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	_, err := p.roundTrip(ctx, []byte(delay))
	return err
}

func (p *slowPool) wantOpen(t *testing.T, want int32) {
	t.Helper()
	if synctest.Wait(); p.open.Load() != want {
		t.Errorf("%d connections are open; want %d", p.open.Load(), want)
	}
}

func TestConnectionLastsFromFirstUseUntilIdle(t *testing.T) {
	withPool(t, func(t *testing.T, p *slowPool) {
		p.wantOpen(t, 0)
		for range 3 {
			must(t, p.ask("2s"))
			time.Sleep(idleTimeout - time.Second)
			p.wantOpen(t, 1)
		}
		time.Sleep(time.Second)
		p.wantOpen(t, 0)
	})
}

func TestOnlyASilentConnectionIsDroppedAfterATimeout(t *testing.T) {
	withPool(t, func(t *testing.T, p *slowPool) {
		time.AfterFunc(time.Second, func() { _ = p.ask("1s") })
		wantError(t, p.ask("1h"), "deadline")
		p.wantOpen(t, 1)
		wantError(t, p.ask("1h"), "deadline")
		p.wantOpen(t, 0)
	})
}

func TestPoolGrowsUnderLoadUpToItsLimit(t *testing.T) {
	withPool(t, func(t *testing.T, p *slowPool) {
		var all sync.WaitGroup
		for range 2 * busy * maxConns {
			all.Go(func() { _ = p.ask("1s") })
			synctest.Wait()
		}
		p.wantOpen(t, maxConns)
		all.Wait()
	})
}

func TestCloseFailsQueriesUnderWay(t *testing.T) {
	withPool(t, func(t *testing.T, p *slowPool) {
		time.AfterFunc(time.Second, p.close)
		if err := p.ask("2s"); !errors.Is(err, errClosed) {
			t.Errorf("got %v", err)
		}
	})
}
