package stats

import (
	"cmp"
	"slices"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	maxTopBlocked = 20
	trackedNames  = 64
)

// A BlockedName is a name that was blocked at least Count times.
type BlockedName struct {
	Name  string `json:"name"`
	Count uint64 `json:"count"`
}

// topNames finds frequent names by the Space-Saving algorithm: a new name takes
// the place and the weight of the lightest. No name that makes up more than
// one in trackedNames of the whole is lost.
type topNames [trackedNames]struct {
	weight uint64
	count  uint64 // since it took its place
	name   heldName
}

func (t *topNames) add(name wire.Name) {
	lightest := &t[0]
	for i := range t {
		switch entry := &t[i]; {
		case entry.name.is(name):
			entry.weight++
			entry.count++
			return
		case entry.weight < lightest.weight:
			lightest = entry
		}
	}
	lightest.name.set(name)
	lightest.weight++
	lightest.count = 1
}

func (t *topNames) addTo(counts map[wire.Name]uint64) {
	for i := range t {
		if t[i].count > 0 {
			counts[t[i].name.name()] += t[i].count
		}
	}
}

func mostBlocked(counts map[wire.Name]uint64) []BlockedName {
	names := make([]BlockedName, 0, len(counts))
	for name, count := range counts {
		names = append(names, BlockedName{name.String(), count})
	}
	slices.SortFunc(names, func(a, b BlockedName) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name)) })
	return names[:min(len(names), maxTopBlocked)]
}
