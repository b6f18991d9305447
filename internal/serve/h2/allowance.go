package h2

import "time"

// An allowance bounds the frames that make work and ask for nothing.
type allowance struct {
	frames    int
	countedAt time.Time
}

func (a *allowance) earn(frames int) { a.frames = min(a.frames+frames, maxAllowance) }

// spend pays for one frame.
func (a *allowance) spend(now time.Time) error {
	if seconds := now.Sub(a.countedAt) / time.Second; seconds > 0 {
		a.earn(int(min(seconds, maxAllowance)) * allowancePerSecond)
		a.countedAt = now
	}
	if a.frames == 0 {
		return excess("too many frames that ask for nothing")
	}
	a.frames--
	return nil
}
