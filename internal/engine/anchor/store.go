package anchor

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const maxStateSize = 16 << 20

// A store is the state file. It also keeps the zones that are no longer configured.
type store struct {
	path  string
	env   Env
	zones map[string]zoneRecord

	unusable bool // the file at path is not to be overwritten
	unsaved  bool
}

func openStore(path string, env Env) *store {
	s := &store{path: path, env: env}
	text, err := textfile.Read(path, maxStateSize)
	if err == nil {
		s.zones, err = decode(text)
	}
	if err != nil {
		s.zones = make(map[string]zoneRecord)
		s.unusable = !errors.Is(err, fs.ErrNotExist)
		if s.unusable {
			s.env.Log.Errorw("cannot use the trust anchor state; starting from the configured anchors", "file", s.path, "error", err)
		}
	}
	return s
}

func (p *point) fingerprint() string { return fingerprint(p.zone, p.configured) }

// restore gives a point its keys. Trust that descends from other anchors is
// dropped, but a revocation is the key's own word and stands.
func (s *store) restore(p *point) {
	record, ok := s.zones[p.zone.String()]
	same := record.Configured == p.fingerprint()
	if ok && !same {
		s.env.Log.Warnw("the configured trust anchors have changed; starting from them, less any revoked keys", "file", s.path, "zone", p.zone)
	}
	for _, k := range record.Keys {
		if same || k.State.retired() {
			p.keys = append(p.keys, k.key())
		}
	}
}

// save writes the file if a point has changed, or if the last attempt failed.
func (s *store) save(p *point) {
	record, old := zoneRecord{Configured: p.fingerprint()}, s.zones[p.zone.String()]
	for _, k := range p.keys {
		record.Keys = append(record.Keys, recordOf(k))
	}
	if len(p.keys) > 0 && (record.Configured != old.Configured || !slices.EqualFunc(record.Keys, old.Keys, keyRecord.equal)) {
		s.zones[p.zone.String()], s.unsaved = record, true
	}
	if !s.unsaved {
		return
	}
	err := s.write()
	s.unsaved = err != nil
	if s.unsaved {
		s.env.Log.Errorw("cannot save the trust anchor state; rollovers are followed, but a restart forgets them", "file", s.path, "error", err)
	}
}

func (s *store) write() error {
	if _, err := os.Lstat(s.path); s.unusable && err == nil {
		aside, err := s.env.SetAside(s.path)
		if err != nil {
			return err
		}
		s.env.Log.Warnw("kept the unusable trust anchor state aside", "file", s.path, "as", aside)
		s.unusable = false
	}
	err := s.env.Write(s.path, func(w io.Writer) error { return encode(w, s.zones) })
	s.unusable = s.unusable && err != nil
	return err
}
