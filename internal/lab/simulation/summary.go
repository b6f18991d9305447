package simulation

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

// maxSeedsShown bounds the seeds that a summary names for each kind of violation.
const maxSeedsShown = 8

// A summary gathers the verdicts of many seeds. It is safe for concurrent use.
type summary struct {
	mu            sync.Mutex
	seeds, failed int
	judged        [checkCount]int
	kinds         map[string][]uint64 // the seeds of each title
}

// add returns the violations that are the first of their kind.
func (s *summary) add(seed uint64, v verdict) []violation {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seeds++
	s.failed += min(1, len(v.violations))
	for c, count := range v.judged {
		s.judged[c] += count
	}
	if s.kinds == nil {
		s.kinds = make(map[string][]uint64)
	}
	var novel []violation
	for _, found := range v.violations {
		seeds := s.kinds[found.title()]
		if len(seeds) == 0 {
			novel = append(novel, found)
		}
		if !slices.Contains(seeds, seed) {
			s.kinds[found.title()] = append(seeds, seed)
		}
	}
	return novel
}

// idle names the checks that judged nothing.
func (s *summary) idle() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var idle []string
	for c, count := range s.judged {
		if count == 0 {
			idle = append(idle, fmt.Sprintf("property %d judged no %s", checks[c].property, checks[c].subject))
		}
	}
	return idle
}

func (s *summary) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var text strings.Builder
	fmt.Fprintf(&text, "%d seeds, %d with violations\n", s.seeds, s.failed)
	for c, count := range s.judged {
		fmt.Fprintf(&text, "property %d judged %8d %s\n", checks[c].property, count, checks[c].subject)
	}
	for _, title := range slices.Sorted(maps.Keys(s.kinds)) {
		seeds := slices.Sorted(slices.Values(s.kinds[title]))
		fmt.Fprintf(&text, "VIOLATED %s, in %d seeds, first %v\n", title, len(seeds), seeds[:min(len(seeds), maxSeedsShown)])
	}
	return text.String()
}
