package daemon

import "testing"

func TestTheHeapsGoalFollowsItsSize(t *testing.T) {
	const megabyte = 1 << 20
	for live, want := range map[uint64]uint64{0: 9, 2: 9, 7: 9, 12: 14, 100: 113, 4000: 4520} {
		const roots = megabyte
		percent := uint64(gcPercent(live*megabyte, roots))
		goal := max(live*megabyte+(live*megabyte+roots)*percent/100, 4*megabyte*percent/100) // as the runtime has it
		if got := (goal + megabyte/2) / megabyte; got != want {
			t.Errorf("a live heap of %d MB may grow to %d MB, want %d", live, got, want)
		}
	}
}
