package rpz

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/zonefile"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// A File is a Source that is read again when it changes.
type File struct {
	healthRecord
	origin  *Origin
	path    string
	maxSize int64
	watch   *textfile.Watch
	rules   atomic.Pointer[Rules]
}

// OpenFile reads a zone file of at most maxSize bytes.
func (o *Origin) OpenFile(path string, maxSize int64) (*File, error) {
	f := &File{origin: o, path: path, maxSize: maxSize, watch: textfile.NewWatch(path)}
	r, err := f.read()
	if err != nil {
		return nil, err
	}
	f.rules.Store(r)
	f.noteCurrent(time.Now())
	r.announce("")
	return f, nil
}

// Current implements Source.
func (f *File) Current() *Rules { return f.rules.Load() }

func (f *File) read() (*Rules, error) {
	info, err := os.Stat(f.path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular(): // opening a pipe may block for ever
		return nil, fmt.Errorf("%s is not a regular file", f.path)
	case info.Size() > zonefile.MaxText:
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes for any zone file; split it into several policy zones", f.path, zonefile.MaxText)
	case info.Size() > f.maxSize:
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes; raise max_size", f.path, f.maxSize)
	}
	file, err := os.Open(f.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return f.origin.parse(file, f.path)
}

// Run follows the file until ctx ends.
func (f *File) Run(ctx context.Context) {
	for tick := time.Tick(textfile.PollInterval); ; {
		select {
		case <-tick:
			f.poll()
		case <-ctx.Done():
			return
		}
	}
}

func (f *File) poll() {
	if !f.watch.Settled() {
		if !f.Health().Failing && !f.watch.Changed() {
			f.noteCurrent(time.Now())
		}
		return
	}
	r, err := f.read()
	if f.watch.Changed() { // it is being written again, and will settle again
		return
	}
	if err != nil {
		f.noteFailure()
		f.origin.log.Warn("a policy zone changed but cannot be read; the last good one stays", zap.Error(err))
		return
	}
	f.rules.Store(r)
	f.noteCurrent(time.Now())
	r.announce("")
}
