package rpz

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/policy/blocklist"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// A stored copy is this line, the edition as a line of JSON, and the text. Its time is that of the last check.
const storedVersion = "resolverd rpz 1\n"

// A Download is a Source that follows a URL.
type Download struct {
	healthRecord
	origin   *Origin
	config   blocklist.Config
	rules    atomic.Pointer[Rules]
	schedule blocklist.Schedule

	// Once OpenURL has returned, only Run uses these.
	edition blocklist.Edition // of the stored copy, or of the rules if nothing is stored
	checked time.Time
}

// OpenURL reads the stored copy, if there is a usable one. It sends nothing and writes nothing.
// Without one it starts with the rules of earlier, which is nil or a Download of the same URL.
func (o *Origin) OpenURL(c blocklist.Config, earlier *Download) *Download {
	d := &Download{origin: o, config: c, schedule: blocklist.NewSchedule(c.Refresh)}
	if err := d.restore(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		o.log.Warn("ignoring the stored copy of a policy zone", d.cause(err))
	}
	d.noteCurrent(d.checked)
	if d.Current() == nil && earlier != nil {
		d.noteCurrent(earlier.Health().Checked)
		d.rules.Store(earlier.Current())
	}
	return d
}

// Current implements Source.
func (d *Download) Current() *Rules { return d.rules.Load() }

// Config returns what d was opened with.
func (d *Download) Config() blocklist.Config { return d.config }

// Refresh asks Run to check the URL now. It does not wait.
func (d *Download) Refresh() { d.schedule.Hasten() }

// Run checks the URL until ctx ends, and at once unless the stored copy is fresh.
func (d *Download) Run(ctx context.Context) {
	d.schedule.Run(ctx, d.checked, d.update, func(err error, retryIn time.Duration) {
		d.noteFailure()
		log := d.origin.log.With(blocklist.Label{Kind: "rpz", Name: d.origin.name.String()}.Fields()...)
		log.Warn("policy zone download failed", d.cause(err), zap.Int("rules_kept", d.Current().Len()), zap.Duration("retry_in", retryIn))
	})
}

func (d *Download) cause(err error) zap.Field {
	return zap.String("error", present.Printable(blocklist.WithoutKeys(err.Error(), d.config.Location)))
}

func (d *Download) update(ctx context.Context) error {
	if err := blocklist.Fetch(ctx, d.config, d.edition, d.receive); err != nil {
		return err
	}
	d.checked = time.Now()
	d.noteCurrent(d.checked)
	if d.config.StateDir != "" && d.edition != (blocklist.Edition{}) {
		if err := os.Chtimes(d.storedPath(), d.checked, d.checked); err != nil {
			d.edition = blocklist.Edition{} // the copy is gone, so the next download must be a whole one
		}
	}
	return nil
}

// receive stores the text as it parses it, and so never holds it. A full disk does not keep the rules from applying.
func (d *Download) receive(text io.Reader, latest blocklist.Edition) error {
	var r *Rules
	var err, storeErr error
	if d.config.StateDir != "" {
		storeErr = statefile.Write(d.storedPath(), func(w io.Writer) error {
			stored := &quietWriter{w: w}
			header, _ := json.Marshal(latest) // two strings cannot fail
			fmt.Fprintf(stored, "%s%s\n", storedVersion, header)
			r, err = d.parse(io.TeeReader(text, stored))
			return cmp.Or(err, stored.err)
		})
	}
	if r == nil && err == nil {
		r, err = d.parse(text)
	}
	if err != nil {
		return err
	}
	d.rules.Store(r)
	r.announce(d.config.Location)
	d.edition = latest
	if storeErr != nil {
		d.edition = blocklist.Edition{}
		d.origin.log.Warn("cannot store a policy zone, so a restart needs a new download", zap.Error(storeErr))
	}
	return nil
}

// parse refuses what has no rules, unless it is plainly a zone that is meant to have none.
func (d *Download) parse(text io.Reader) (*Rules, error) {
	r, err := d.origin.parse(text, "")
	if err == nil && r.count == 0 && (!r.hasSOA || r.skipped > 0) {
		return nil, errors.New(cmp.Or(r.firstSkipped, "the download has no rules and no SOA"))
	}
	return r, err
}

func (d *Download) storedPath() string {
	return blocklist.CopyPath(d.config.StateDir, "rpz", string(d.origin.name)+d.config.Location)
}

func (d *Download) restore() (err error) {
	if d.config.StateDir != "" {
		d.checked, err = blocklist.ReadCopy(d.storedPath(), d.readStored)
	}
	return err
}

func (d *Download) readStored(stored io.Reader) error {
	text := bufio.NewReader(stored)
	if version, _ := text.ReadSlice('\n'); string(version) != storedVersion {
		return errors.New("not a stored policy zone of a known version")
	}
	var known blocklist.Edition
	if header, _ := text.ReadSlice('\n'); json.Unmarshal(header, &known) != nil {
		return errors.New("its header is damaged")
	}
	r, err := d.parse(text)
	if err != nil {
		return err
	}
	d.rules.Store(r)
	r.announce(d.config.Location)
	d.edition = known
	return nil
}

// A quietWriter keeps its first error to itself, and writes no more.
type quietWriter struct {
	w   io.Writer
	err error
}

func (q *quietWriter) Write(p []byte) (int, error) {
	if q.err == nil {
		_, q.err = q.w.Write(p)
	}
	return len(p), nil
}
