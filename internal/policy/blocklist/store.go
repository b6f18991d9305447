package blocklist

import (
	"io"
	"os"

	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// store brings the state directory up to date after a check.
func (s *Source) store() error {
	if s.config.StateDir == "" {
		return nil
	}
	if s.stored { // the copy is still good, and needs only the time of the check
		if err := os.Chtimes(s.storedPath(), s.checked, s.checked); err == nil {
			return nil
		}
	}
	err := statefile.Write(s.storedPath(), func(w io.Writer) error { return encode(w, s.List(), s.edition) })
	s.stored = err == nil
	return err
}

func (s *Source) storedPath() string {
	return CopyPath(s.config.StateDir, "blocklists", s.config.Location)
}

func (s *Source) restore() (err error) {
	if s.config.StateDir == "" {
		return nil
	}
	s.checked, err = ReadCopy(s.storedPath(), func(stored io.Reader) error {
		list, known, err := decode(io.LimitReader(stored, 2*sizeCeiling))
		if err != nil {
			return err
		}
		s.list.Store(list.takenAs(reading{subdomains: s.config.Subdomains}))
		s.edition, s.stored = known, true
		if list.outdated {
			s.Refresh()
		}
		return nil
	})
	return err
}
