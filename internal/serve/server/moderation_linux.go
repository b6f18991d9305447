package server

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A reader that keeps up with a heavy load empties its socket, sleeps, and is woken a moment later for a query
// or two. That costs it and the kernel more than those queries do. So it lets the next ones gather, as a
// network card moderates its interrupts.
const (
	// gatherTime is how long. The kernel's timer slack adds up to 50 µs.
	gatherTime = 100 * time.Microsecond
	// leastGathered keeps a client that has only a few queries in flight from waiting for nothing.
	leastGathered = 12
)

// A turn is one batch of a reader.
type turn struct {
	away     time.Duration // since the one before it ended
	received int
	missed   bool // whether any query needs a lookup
}

// callsForGathering reports whether queries come fast and from many, and the processor has nothing else
// to do. If it has, the reader was away for longer, and queries gather by themselves.
func (t turn) callsForGathering() bool {
	return t.away < 2*gatherTime && t.received >= leastGathered && t.received < batchSize && !t.missed
}

// gather holds the thread. With time.Sleep it would wait in the poller, where each datagram wakes it.
func gather() {
	span := unix.NsecToTimespec(int64(gatherTime))
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&span)), 0, 0) // a signal only ends it early
}
