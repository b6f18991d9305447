package rediscache

import (
	"maps"
	"strings"
	"time"
)

const (
	// refusalPause is the least time between two reports of one kind of failed write.
	refusalPause = time.Minute
	// maxRefusalKinds bounds the reports in one pause, whatever a server replies.
	maxRefusalKinds = 8
)

// refusals decides which failed writes are reported. A full server takes a write
// whenever an entry expires, so a success does not end the pause between reports.
type refusals struct {
	reported    map[string]time.Time // by kind
	outstanding bool                 // whether the last report was of a failure
}

// fail reports whether a failure is to be reported. Its kind is its first word, such as OOM.
func (r *refusals) fail(now time.Time, problem string) bool {
	maps.DeleteFunc(r.reported, func(_ string, at time.Time) bool { return now.Sub(at) >= refusalPause })
	kind, _, _ := strings.Cut(problem, " ")
	if _, recent := r.reported[kind]; recent || len(r.reported) >= maxRefusalKinds {
		return false
	}
	if r.reported == nil {
		r.reported = make(map[string]time.Time)
	}
	r.reported[kind], r.outstanding = now, true
	return true
}

// succeed reports whether a success is to be reported.
func (r *refusals) succeed() bool {
	recovered := r.outstanding
	r.outstanding = false
	return recovered
}
