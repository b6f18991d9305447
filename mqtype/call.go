package mqtype

import (
	"log"
	"runtime/debug"

	"github.com/miekg/dns"
)

// A call is Next at work on an extra type. It has a goroutine of its own, so that it can be left behind.
type call struct {
	done     chan struct{}
	recorder recorder
	panicked any
}

func startCall(next dns.Handler, to *client, query *dns.Msg) *call {
	c := &call{done: make(chan struct{}), recorder: recorder{client: to, extra: true}}
	go func() {
		defer close(c.done)
		defer func() {
			c.panicked = recover()
			if c.panicked != nil { // its stack ends here, and nobody may be waiting any more
				log.Printf("mqtype: panic serving an extra type: %v\n%s", c.panicked, debug.Stack())
			}
		}()
		next.ServeDNS(&c.recorder, query)
	}()
	return c
}

func (c *call) ended() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// await returns the reply, or nil if there is none by the time that overdue is closed.
// It passes a panic on, to whatever guards the goroutine of the query.
func (c *call) await(overdue <-chan struct{}) *dns.Msg {
	select {
	case <-c.done:
	case <-overdue:
	}
	if !c.ended() {
		return nil
	}
	if c.panicked != nil {
		panic(c.panicked)
	}
	return c.recorder.reply
}
