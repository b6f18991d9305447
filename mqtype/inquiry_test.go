package mqtype

import (
	"io"
	"log"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

var threeTypes = scripts{a: "an www A 192.0.2.1", aaaa: "an www AAAA 2001:db8::1", https: "an www HTTPS 1 ."}

type delays map[uint16]time.Duration

func (d delays) before(next dns.Handler) dns.HandlerFunc {
	return func(w dns.ResponseWriter, query *dns.Msg) {
		time.Sleep(d[query.Question[0].Qtype])
		next.ServeDNS(w, query)
	}
}

func TestTheWaitForExtraTypesIsBounded(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		handler Handler
		delays  delays
		took    time.Duration
		want    string
	}{
		"in turn":                    {Handler{}, delays{a: 100 * ms, aaaa: 100 * ms, https: 100 * ms}, 300 * ms, "[A AAAA HTTPS] [] [OPT] lists [AAAA HTTPS]"},
		"side by side":               {Handler{Concurrent: true}, delays{a: 100 * ms, aaaa: 100 * ms, https: 50 * ms}, 100 * ms, "[A AAAA HTTPS] [] [OPT] lists [AAAA HTTPS]"},
		"by default":                 {Handler{}, delays{aaaa: time.Hour}, defaultWait, "[A] [] [OPT] lists []"},
		"one wait for all":           {Handler{Wait: 30 * ms}, delays{aaaa: 20 * ms, https: 20 * ms}, 30 * ms, "[A AAAA] [] [OPT] lists [AAAA]"},
		"a straggler hides no other": {Handler{Concurrent: true}, delays{aaaa: time.Hour}, defaultWait, "[A HTTPS] [] [OPT] lists [HTTPS]"},
		"the primary is not hurried": {Handler{}, delays{a: time.Minute, aaaa: ms}, time.Minute + ms, "[A AAAA HTTPS] [] [OPT] lists [AAAA HTTPS]"},
		"without end":                {Handler{Wait: -1}, delays{https: time.Hour}, time.Hour, "[A AAAA HTTPS] [] [OPT] lists [AAAA HTTPS]"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c.handler.Next = c.delays.before(threeTypes.handler(t))
				start := time.Now()
				reply, _ := serve(t, c.handler, asking(t, aaaa, https))
				if got, took := outline(reply), time.Since(start); got != c.want || took != c.took {
					t.Errorf("got %s after %v; want %s after %v", got, took, c.want, c.took)
				}
				time.Sleep(2 * time.Hour) // for the stragglers
			})
		})
	}
}

func TestNextIsNotAskedAfterATruncatedPrimary(t *testing.T) {
	var calls atomic.Int32
	next := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		calls.Add(1)
		_ = w.WriteMsg(scripted(t, query, "tc"))
	})
	serve(t, Handler{Next: next}, asking(t, aaaa, https))
	if calls.Load() != 1 {
		t.Errorf("%d calls", calls.Load())
	}
}

func TestALateNextDoesNotReachTheClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var from net.Addr
		survived := false
		ended := make(chan struct{})
		next := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			if query.Question[0].Qtype == aaaa {
				defer close(ended)
				time.Sleep(time.Minute)
				from = w.RemoteAddr()
				_, _, _ = w.LocalAddr(), w.TsigStatus(), w.Close()
				w.TsigTimersOnly(true)
				w.Hijack()
				_, _ = w.Write([]byte("late"))
				_ = w.WriteMsg(scripted(t, query, "aa"))
				survived = true
				return
			}
			_ = w.WriteMsg(scripted(t, query, "aa"))
		})
		client := new(struct{ dns.ResponseWriter })
		client.ResponseWriter = new(udpClient)
		Handler{Next: next}.ServeDNS(client, asking(t, aaaa))
		client.ResponseWriter = nil // so that any further use panics
		<-ended
		if from == nil || !survived {
			t.Error("the late call used the client's writer, or was not told its address")
		}
	})
}

func TestAPanicOfNextIsRaisedInServeDNSOrNowhere(t *testing.T) {
	defer log.SetOutput(log.Writer())
	log.SetOutput(io.Discard)
	for delay, want := range map[time.Duration]any{0: "broken", time.Minute: nil} {
		for _, concurrent := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				defer time.Sleep(time.Hour) // for the late panic
				defer func() {
					if got := recover(); got != want {
						t.Errorf("after %v: recovered %v, want %v", delay, got, want)
					}
				}()
				next := delays{aaaa: delay}.before(dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
					if query.Question[0].Qtype == aaaa {
						panic("broken")
					}
					_ = w.WriteMsg(scripted(t, query, "aa"))
				}))
				serve(t, Handler{Next: next, Concurrent: concurrent}, asking(t, aaaa))
			})
		}
	}
}
