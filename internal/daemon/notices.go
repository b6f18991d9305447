package daemon

import (
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/engine/observe"
)

// noticePause is the least time between two warnings of one lasting condition.
const noticePause = 10 * time.Minute

// notices tells the operator, in the log, of the events that call for action.
type notices struct {
	log                   *zap.Logger
	now                   func() time.Time
	intercepted, badClock throttle
	insideCopy            throttle
	badCertificate        throttle
}

func (n *notices) observe(event observe.Event) {
	switch e := event.(type) {
	case observe.Intercepted:
		n.intercepted.do(n.now(), func() {
			n.log.Warn("port 53 is being intercepted: a root server's address answered as a recursive resolver. "+
				"Something on the network answers in place of the name servers; turn that off, or forward to a resolver that you trust",
				zap.Stringer("server", e.Server))
		})
	case observe.ClockWrong:
		n.badClock.do(n.now(), func() {
			n.log.Error("this host's clock is probably wrong: the keys of a trust anchor are outside their validity period, so nothing below it validates. "+
				"Set the clock, or give the time client an IP address in place of a name",
				zap.Stringer("zone", e.Zone), zap.Time("clock", n.now()), zap.String("cause", e.Cause.Text))
		})
	case observe.InsideCopy:
		n.insideCopy.do(n.now(), func() {
			n.log.Warn("the answers of a forward or stub zone fail DNSSEC validation. "+
				"If its servers hold an inside copy of a signed public zone, add the zone to dnssec.insecure",
				zap.Stringer("zone", e.Zone), zap.String("cause", e.Cause.Text))
		})
	case observe.SharedDown, observe.SharedUp, observe.SharedUnwritable, observe.SharedWritable,
		observe.SharedLost, observe.SharedFound, observe.SharedMoved:
		n.sharedCache(event)
	case observe.CertificateRejected:
		n.badCertificate.do(n.now(), func() {
			n.log.Error("a forwarder's TLS certificate was rejected, so it is sent no queries. "+
				"Check the name after # in its address, ca_file and this host's clock",
				zap.String("server", e.Server), zap.String("cause", e.Cause))
		})
	case observe.Panicked:
		n.log.Error("a query failed on a bug in resolverd; please report this", zap.String("panic", e.Value), zap.String("stack", e.Stack))
	}
}

// A throttle lets one warning through in each noticePause.
type throttle struct {
	last atomic.Int64 // when it was last given, in Unix seconds
}

// do calls warn, unless it was called less than noticePause ago.
func (t *throttle) do(now time.Time, warn func()) {
	last := t.last.Load()
	if last != 0 && now.Sub(time.Unix(last, 0)).Abs() < noticePause {
		return
	}
	won := t.last.CompareAndSwap(last, now.Unix()) // of several goroutines, only one
	if won {
		warn()
	}
}
