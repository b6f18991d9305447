package trace

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/resolverd/resolverd/internal/engine/observe"
)

func TestAProbeThatIsNotYetSentIsAwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const delay = grace / 2
		rec, start := newRecorder(), time.Now()
		done := rec.expect()
		time.AfterFunc(delay, func() {
			defer done()
			probe := observe.Exchanged{Purpose: observe.Probing, Start: time.Now()}
			rec.observe(observe.Sent{Exchanged: probe})
			rec.observe(probe)
		})
		if entries := rec.finish(t.Context()); len(eventsOf[observe.Exchanged](entries)) != 1 || time.Since(start) != delay {
			t.Errorf("got %+v after %v", entries, time.Since(start))
		}
	})
}
