package ratelimit

import (
	"net/netip"
	"testing"
	"time"
)

// offer returns how many of 100 replies are let through at one instant.
func offer(l *Limiter, client string, now time.Time, size int) (sent int) {
	for a := l.Account(netip.MustParseAddr(client)); sent < 100 && !a.Spent(now); sent++ {
		a.Charge(now, size)
	}
	return sent
}

func TestBytesAreCounted(t *testing.T) {
	for size, burst := range map[int]int{1024: 8, 512: 16, MinCost: 32, 40: 32} {
		l, now := New(4096, 8192), time.Now()
		for _, step := range []struct {
			after time.Duration
			want  int
		}{{0, burst}, {time.Second, burst / 2}, {time.Hour, burst}} {
			if got := offer(l, "192.0.2.1", now.Add(step.after), size); got != step.want {
				t.Errorf("%d replies of %d bytes after %v, want %d", got, size, step.after, step.want)
			}
		}
	}
}

func TestANetworkSharesAnAccount(t *testing.T) {
	l, now := New(4096, 4096), time.Now()
	offer(l, "192.0.2.1", now, 1024)
	offer(l, "2001:db8:0:100::1", now, 1024)
	for client, want := range map[string]int{"192.0.2.255": 0, "192.0.3.1": 4, "2001:db8:0:1ff::2": 0, "2001:db8:0:200::1": 4} {
		if got := offer(l, client, now, 1024); got != want {
			t.Errorf("%s got %d replies, want %d", client, got, want)
		}
	}
}

func TestOtherSourcesDoNotFreeALimitedNetwork(t *testing.T) {
	l, now := New(4096, 4096), time.Now()
	offer(l, "192.0.2.1", now, 1024)
	for i := range 4 * rowSize {
		a := l.Account(netip.AddrFrom4([4]byte{byte(i >> 16), byte(i >> 8), byte(i)}))
		a.Charge(now, 1)
	}
	if got := offer(l, "192.0.2.1", now, 1024); got != 0 {
		t.Errorf("%d replies got through", got)
	}
}
