package blocklist

import (
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/present"
)

// A Status is how a source stands. Its text is printable, and holds no more of a URL than the host.
type Status struct {
	Rules, Skipped int
	FirstSkipped   string
	Warnings       []string
	// Updated is when the file was written or the list downloaded. For a stored copy it is the last check before the start.
	// Checked is when the list was last found to be current. Both are zero while there is no list.
	Updated, Checked time.Time
	Error            string // the last failure, unless a success has followed
	Failures         uint64 // since the source was opened
}

// Status may be called from any goroutine.
func (s *Source) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	status := s.status
	if list := s.List(); list != nil {
		status.Rules, status.Skipped = list.Rules(), list.Skipped()
		status.FirstSkipped = present.Printable(WithoutKeys(list.firstSkipped, s.config.Location))
		for _, warning := range list.Warnings() {
			status.Warnings = append(status.Warnings, WithoutKeys(warning, s.config.Location))
		}
	}
	return status
}

func (s *Source) noteList(list *List, updated, checked time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list.Store(list)
	s.status = Status{Updated: updated, Checked: checked, Failures: s.status.Failures}
}

func (s *Source) noteUnchanged(checked time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Checked, s.status.Error = checked, ""
}

func (s *Source) noteFailure(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Error = present.Printable(err.Error())
	s.status.Failures++
}

// LogWarnings logs what is amiss in the current list. Published lists commonly
// have rules that are meant for browsers, so only a file's skipped rules earn a warning.
func (s *Source) LogWarnings() {
	status, log := s.Status(), s.log()
	if !IsURL(s.config.Location) {
		switch {
		case status.Skipped > 0:
			log.Warn("part of a list is skipped",
				zap.Int("rules", status.Rules), zap.Int("skipped", status.Skipped), zap.String("first", status.FirstSkipped))
		case status.Rules == 0:
			log.Warn("a list has no rules, so it has no effect")
		}
	}
	for _, warning := range status.Warnings {
		log.Warn("a list may not do what is meant", zap.String("warning", warning))
	}
}
