package server

import (
	"testing"
	"time"
)

func TestOnlyAStreamOfHitsIsLeftToGather(t *testing.T) {
	const moment = 10 * time.Microsecond
	for name, c := range map[string]struct {
		turn
		want bool
	}{
		"many hits, at once":                {turn{away: moment, received: 16}, true},
		"a client that asks one at a time":  {turn{away: moment, received: 1}, false},
		"a browser's three types":           {turn{away: moment, received: 3}, false},
		"a burst on an idle or busy server": {turn{away: time.Millisecond, received: 16}, false},
		"a backlog":                         {turn{away: moment, received: batchSize}, false},
		"a lookup is ready to start":        {turn{away: moment, received: 16, missed: true}, false},
	} {
		if got := c.callsForGathering(); got != c.want {
			t.Errorf("%s: gathers: %v, want %v", name, got, c.want)
		}
	}
}
