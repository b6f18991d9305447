package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// batchSize is the octets of the file that are loaded at a time: a fraction of a millisecond's work.
const batchSize = 16 << 10

// A Target is where a Loader puts its links.
type Target struct {
	Cache       engine.Cache
	Fingerprint CacheFingerprint // changes only with the cache
	MaxStale    time.Duration    // what expired this long ago or earlier is left out
}

// A Loader brings a file into a cache that is in use, the most recently used links first.
//
// Flush and SetBack may be called while Run runs, under the lock that its step takes.
type Loader struct {
	path string
	now  time.Time

	target   Target
	backfill engine.Backfill
	outdated func(wire.Name) bool // nil until it is needed for the target

	flushed flushed
	setBack time.Duration

	header header
	links  int // in the file
	loaded int
}

// NewLoader must be called before the cache takes its first answer, and be followed by Run.
func NewLoader(path string, target Target, now time.Time) *Loader {
	return &Loader{path: path, now: now, target: target, backfill: target.Cache.Backfill()}
}

// Flush keeps a name, and with subtree the names below it, from being loaded.
func (l *Loader) Flush(name wire.Name, subtree bool) { l.flushed.add(name, subtree) }

// SetBack dates the links that are yet to be loaded earlier, for a clock that was set back.
func (l *Loader) SetBack(step time.Duration) { l.setBack += step }

// A Step is called for each batch of links. It calls offer with the target as it now
// is, and keeps that from being flushed or replaced meanwhile.
type Step func(offer func(Target))

// Run loads the file, each link aged by the time since it was stored, and returns how many
// the cache took. A missing file holds nothing. A file with any fault gives nothing, and an error
// that names the fault. Between batches Run calls pause, and returns if ctx has ended.
func (l *Loader) Run(ctx context.Context, step Step, pause func()) (entries int, err error) {
	defer func() { l.backfill.End() }()
	file, err := open(l.path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	err = l.restore(file, step, func() error {
		pause()
		return ctx.Err()
	})
	if err != nil {
		err = fmt.Errorf("reading %s: %w", l.path, err)
	}
	return l.loaded, err
}

func open(path string) (*os.File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() { // opening a pipe would block
		return nil, fmt.Errorf("reading %s: %w", path, errForeign)
	}
	return os.Open(path)
}

// restore reads the file twice: forward, to know that all is sound without holding
// it in memory, and then batch by batch from its end.
func (l *Loader) restore(file io.ReadSeeker, step Step, proceed func() error) error {
	f, err := newFrameReader(file)
	if err != nil {
		return err
	}
	l.header, err = readHeader(f)
	if err != nil {
		return err
	}
	marks, err := l.check(f, proceed)
	if err != nil {
		return err
	}
	if l.header.saved > l.now.Unix() {
		return fmt.Errorf("%w: at %s", statefile.ErrFuture, time.Unix(l.header.saved, 0).UTC().Format(time.RFC3339))
	}
	var b batch
	for i := len(marks) - 1; i > 0; i-- {
		if err := b.read(f, file, marks[i-1], marks[i]); err != nil {
			return err
		}
		step(func(target Target) { l.offer(&b, target) })
		if i == 1 {
			break // the load is whole, even if ctx has just ended
		}
		if err := proceed(); err != nil {
			return err
		}
	}
	return nil
}

// check reads the links to the end of the file, and returns the bounds of the batches.
func (l *Loader) check(f *frameReader, proceed func() error) ([]mark, error) {
	marks, last := []mark{f.mark}, f.mark
	err := readLinks(f, func(time.Time, *engine.Link) error {
		l.links, last = l.links+1, f.mark
		if last.offset-marks[len(marks)-1].offset < batchSize {
			return nil
		}
		marks = append(marks, last)
		return proceed()
	})
	return slices.Compact(append(marks, last)), err
}

func (l *Loader) offer(b *batch, target Target) {
	if target.Cache != l.target.Cache {
		l.backfill.End()
		l.backfill, l.outdated = target.Cache.Backfill(), nil
	}
	l.target = target
	if l.outdated == nil {
		l.outdated = target.Fingerprint.Digests().Outdates(l.header.digests)
		l.backfill.Expect(l.links)
	}
	for i := len(b.links) - 1; i >= 0; i-- {
		link, age := &b.links[i], l.now.Sub(b.stored[i])
		if age < 0 || age-time.Duration(link.TTL)*time.Second >= target.MaxStale || l.outdated(link.Name) {
			continue
		}
		stored, holds := l.correct(b.stored[i], link)
		if !holds {
			continue
		}
		if taken := l.backfill.Offer(stored, link); taken {
			l.loaded++
		}
	}
}

// correct applies to a link of the file what Flush and SetBack were told.
func (l *Loader) correct(stored time.Time, link *engine.Link) (corrected time.Time, holds bool) {
	stored = stored.Add(-l.setBack)
	return stored, stored.Unix() >= 0 && !l.flushed.covers(link) // the cache holds no time before 1970
}

// Amend takes the place of Save after a Run that was cut short, when the cache has only a part of the file.
// It writes into the file what Flush and SetBack were told, and does not touch it if that is nothing.
func (l *Loader) Amend() error {
	if len(l.flushed.names) == 0 && l.setBack == 0 {
		return nil
	}
	return statefile.Write(l.path, func(w io.Writer) error {
		file, err := open(l.path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		return l.copyCorrected(w, file)
	})
}

func (l *Loader) copyCorrected(w io.Writer, r io.Reader) error {
	from, err := newFrameReader(r)
	if err != nil {
		return err
	}
	h, err := readHeader(from)
	if err != nil {
		return err
	}
	h.saved = max(time.Unix(h.saved, 0).Add(-l.setBack).Unix(), 0)
	to := newFrameWriter(w)
	writeHeader(to, h)
	var payload []byte
	err = readLinks(from, func(stored time.Time, link *engine.Link) error {
		if corrected, holds := l.correct(stored, link); holds {
			payload = linkfmt.Append(payload[:0], corrected, link)
			to.write(payload)
		}
		return to.err
	})
	if err != nil {
		return err
	}
	to.write(nil)
	return to.flush()
}

// A batch is some links that follow each other in the file. They last until the next read.
type batch struct {
	payloads []byte // which the links point into
	links    []engine.Link
	stored   []time.Time
}

func (b *batch) read(f *frameReader, file io.ReadSeeker, from, to mark) error {
	if err := f.seek(file, from, to); err != nil {
		return err
	}
	b.payloads, b.links, b.stored = b.payloads[:0], b.links[:0], b.stored[:0]
	for f.offset < to.offset {
		payload, err := f.next()
		if err != nil {
			return err
		}
		b.payloads = append(b.payloads, payload...)
		b.links = slices.Grow(b.links, 1)[:len(b.links)+1] // with the sections of the last batch to reuse
		stored, err := linkfmt.View(b.payloads[len(b.payloads)-len(payload):], &b.links[len(b.links)-1])
		if err != nil {
			return fmt.Errorf("%w: %w", errCorrupt, err)
		}
		b.stored = append(b.stored, stored)
	}
	return nil
}
