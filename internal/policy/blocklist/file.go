package blocklist

import (
	"context"
	"fmt"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

func (s *Source) openFile() error {
	s.config.Log = s.config.Log.With(zap.String("file", s.config.Location))
	s.watch = textfile.NewWatch(s.config.Location)
	list, written, err := s.readFile()
	if err != nil {
		return err
	}
	s.noteList(list, written, time.Now())
	return nil
}

func (s *Source) readFile() (list *List, written time.Time, err error) {
	path, limit := s.config.Location, s.config.MaxSize
	file, err := os.Open(path)
	if err != nil {
		return nil, written, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, written, err
	}
	if info.Size() > limit {
		return nil, written, fmt.Errorf("%s: %w", path, tooLarge(limit))
	}
	list, err = read(file, limit, reading{subdomains: s.config.Subdomains})
	if err != nil {
		return nil, written, fmt.Errorf("%s: %w", path, err)
	}
	return list, info.ModTime(), nil
}

// Outdated reports whether opening the source again would give another list or an error. It is false for a URL.
func (s *Source) Outdated() bool {
	if s.watch == nil {
		return false
	}
	s.rereading.Lock()
	defer s.rereading.Unlock()
	return s.watch.Changed() || s.Status().Error != ""
}

func (s *Source) followFile(ctx context.Context) {
	for s.schedule.await(ctx, textfile.PollInterval) {
		s.pollFile()
	}
}

func (s *Source) pollFile() {
	s.rereading.Lock()
	defer s.rereading.Unlock()
	if !s.watch.Settled() {
		if !s.watch.Changed() && s.Status().Error == "" {
			s.noteUnchanged(time.Now())
		}
		return
	}
	if err := s.rereadFile(); err != nil {
		s.noteFailure(err)
		s.log().Warn("a list changed but cannot be read; the last good one stays", zap.Error(err))
	}
}

func (s *Source) rereadFile() error {
	if info, err := os.Stat(s.config.Location); err == nil && !info.Mode().IsRegular() { // opening a pipe may block for ever
		return fmt.Errorf("%s is not a regular file", s.config.Location)
	}
	list, written, err := s.readFile()
	if s.watch.Changed() { // it is being written again, and will settle again
		return nil
	}
	if err != nil {
		return err
	}
	s.noteList(list, written, time.Now())
	s.log().Info("a changed list was read again", zap.Int("rules", list.Rules()), zap.Int("skipped", list.Skipped()))
	s.LogWarnings()
	return nil
}
