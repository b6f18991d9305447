package blocklist

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// The values for what a Config leaves zero.
const (
	DefaultRefresh = 24 * time.Hour
	DefaultMaxSize = 128 << 20
)

// A Config says where a list comes from. Only Location is required.
type Config struct {
	Location string        // a path, or an http or https URL
	StateDir string        // where the last good download is kept
	Refresh  time.Duration // how often a URL is checked
	MaxSize  int64         // in bytes, before and after decompression
	Log      *zap.Logger
	Label    Label // until Relabel; its kind is "block" if empty

	Resolver   Resolver // asked before the system's; it must be comparable
	Subdomains bool     // whether a bare name stands for the names below it too
}

// A Source holds the current list of a file or a URL.
type Source struct {
	config   Config
	list     atomic.Pointer[List]
	label    atomic.Pointer[Label]
	schedule Schedule

	mu     sync.Mutex
	status Status // without what the list itself tells

	watch     *textfile.Watch // nil for a URL
	rereading sync.Mutex      // held from when the watch has seen a change until the list shows it

	// Once Open has returned, only Run uses these.
	edition Edition
	checked time.Time // when the server last confirmed the list
	stored  bool      // whether the state directory has this edition
}

// IsURL reports whether a location is to be downloaded.
func IsURL(location string) bool {
	scheme, _, found := strings.Cut(location, "://")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

// Open reads a file, or the stored copy of a URL if there is a usable one.
// It sends nothing and writes nothing.
func Open(c Config) (*Source, error) {
	c.Refresh = cmp.Or(max(c.Refresh, 0), DefaultRefresh)
	c.MaxSize = min(cmp.Or(max(c.MaxSize, 0), DefaultMaxSize), sizeCeiling)
	c.Log = cmp.Or(c.Log, zap.NewNop())
	s := &Source{config: c, schedule: NewSchedule(c.Refresh)}
	s.Relabel(Label{Kind: cmp.Or(c.Label.Kind, "block"), Name: c.Label.Name})
	open := s.openFile
	if IsURL(c.Location) {
		open = s.openURL
	}
	if err := open(); err != nil {
		return nil, err
	}
	s.LogWarnings()
	return s, nil
}

func (s *Source) openURL() error {
	shown, err := Redact(s.config.Location)
	if err != nil {
		return err
	}
	s.config.Log = s.config.Log.With(zap.String("host", shown))
	if err := s.restore(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log().Warn("ignoring the stored copy of a list", zap.Error(err))
	}
	s.noteList(s.List(), s.checked, s.checked)
	return nil
}

// List returns the last good list, which is nil until a URL has given one.
func (s *Source) List() *List { return s.list.Load() }

// Inherit serves the list of an earlier source of the same URL, unless there is one already.
// It must come before Run.
func (s *Source) Inherit(earlier *Source) {
	if s.List() == nil {
		was := earlier.Status()
		s.noteList(earlier.List().takenAs(reading{subdomains: s.config.Subdomains}), was.Updated, was.Checked)
	}
}

// Refresh asks Run to check the URL now. It does not wait.
func (s *Source) Refresh() {
	if IsURL(s.config.Location) {
		s.schedule.Hasten()
	}
}

// Run keeps the list up to date until ctx ends. A URL is checked at once unless the stored
// copy is fresh, and a file is read when it has changed. Only one call may run at a time.
func (s *Source) Run(ctx context.Context) {
	if !IsURL(s.config.Location) {
		s.followFile(ctx)
		return
	}
	s.schedule.Run(ctx, s.checked, s.update, func(err error, retryIn time.Duration) {
		s.noteFailure(err)
		s.log().Warn(s.noun()+" download failed", zap.Error(err), zap.Int("rules_kept", s.List().Rules()), zap.Duration("retry_in", retryIn))
	})
}

func (s *Source) update(ctx context.Context) error {
	list, latest, err := download(ctx, s.config, s.edition)
	if err != nil && !errors.Is(err, errUnchanged) {
		return redactFailure(err, s.config.Location)
	}
	if err == nil && list.Skipped() > list.Rules() && s.List().Rules() > 10*list.Rules() {
		return errors.New("the download is mostly not rules, and has far fewer than the last: it looks like an error page")
	}
	s.checked = time.Now()
	s.noteUnchanged(s.checked)
	if err == nil {
		s.noteList(list, s.checked, s.checked)
		s.edition, s.stored = latest, false
		s.log().Info(s.noun()+" downloaded", zap.Int("rules", list.Rules()), zap.Int("skipped", list.Skipped()))
		s.LogWarnings()
	}
	if err := s.store(); err != nil {
		s.log().Warn("cannot store a list, so a restart needs a new download", zap.Error(err))
	}
	return nil
}
