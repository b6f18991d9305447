// Package zonefile reads master files (RFC 1035 §5): zones, root hints and trust anchors.
package zonefile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const defaultTTL = 3600

// MaxText is the most bytes that are read of a file, together with all that it includes.
const MaxText = 256 << 20

// Its further limits.
const (
	maxSteps     = 1 << 20  // records that $GENERATE makes
	maxGenerated = 64 << 20 // their octets
	maxIncludes  = 1000
	maxDepth     = 8 // of $INCLUDE
)

// A Raw is a record of class IN in wire form, and the place where it starts.
// Name and Data may be kept, and hold on to nothing else.
type Raw struct {
	Name    wire.Name
	Type    uint16
	TTL     uint32
	Data    string // RDATA that is well formed for Type, with names uncompressed and in their letter case
	Comment string // the last one in the record, from its semicolon on
	textfile.Position
}

// Scan calls each for the records of a file, in which names are relative to origin, and holds none of them.
// An error of each ends it, and is returned as it is. Any other gives the file, the line and the likely fix.
func Scan(path string, origin wire.Name, each func(Raw) error) error {
	f := newFile(path, origin, each)
	return f.outcome(f.open())
}

// ScanReader is Scan for text from elsewhere. Paths after $INCLUDE are relative to the
// directory of filename, and without a filename that directive is refused.
func ScanReader(r io.Reader, filename string, origin wire.Name, each func(Raw) error) error {
	f := newFile(filename, origin, each)
	return f.outcome(f.read(r))
}

// A total is what a file shares with those that it includes.
type total struct {
	each                      func(Raw) error
	refusal                   error // of each
	encoder                   encoder
	text, generated, includes int
	steps                     int64
}

func (t *total) outcome(err error) error {
	if t.refusal != nil {
		return t.refusal
	}
	return err
}

// A file is the state that one entry leaves for the next.
type file struct {
	*total
	at       textfile.Position
	depth    int
	origin   string // in wire form, and in the letter case in which it was written
	owner    wire.Name
	ttl      uint32
	ttlFixed bool // by $TTL; otherwise a record passes its TTL on to the next
}

func newFile(filename string, origin wire.Name, each func(Raw) error) *file {
	return &file{total: &total{each: each}, at: textfile.Position{File: filename}, origin: string(origin), ttl: defaultTTL}
}

func (f *file) open() error {
	r, err := os.Open(f.at.File)
	if err != nil {
		return err
	}
	defer r.Close()
	if info, err := r.Stat(); err == nil && info.Size() > int64(MaxText-f.text) {
		return fmt.Errorf("%s: %w", f.at.File, errTooLarge)
	}
	return f.read(r)
}

func (f *file) read(r io.Reader) error {
	s := scanner{source: newSource(r, &f.text)}
	for {
		more, err := s.more()
		if err != nil {
			return textfile.Position{File: f.at.File}.Errorf("%w", err)
		}
		if !more {
			return nil
		}
		e, err := s.next()
		f.at.Line = e.line
		if err == nil && len(e.fields) > 0 {
			err = f.take(e)
		}
		if err != nil {
			return f.at.Errorf("%w", err)
		}
	}
}

func (f *file) take(e entry) error {
	first, args := e.fields[0], e.fields[1:]
	if first[0] == '#' || strings.HasPrefix(first, "//") {
		return errors.New("this looks like a comment; start it with ; instead")
	}
	if first[0] != '$' {
		return f.record(e)
	}
	switch strings.ToUpper(first) {
	case "$ORIGIN":
		return f.setOrigin(args)
	case "$TTL":
		return f.setTTL(args)
	case "$INCLUDE":
		return f.include(args)
	case "$GENERATE":
		return f.generate(e)
	}
	return fmt.Errorf("unknown directive %.80q; use $ORIGIN, $TTL, $INCLUDE or $GENERATE", first)
}

func (f *file) setOrigin(args []string) error {
	if len(args) != 1 {
		return errors.New("$ORIGIN needs one valid value; write it like $ORIGIN example.com. with the final dot")
	}
	origin, err := appendName(nil, args[0], f.origin)
	f.origin = string(origin)
	return err
}

func (f *file) setTTL(args []string) error {
	f.ttl, f.ttlFixed = parsePeriod(strings.Join(args, " "))
	if !f.ttlFixed {
		return errors.New("$TTL needs one valid value; write it like $TTL 1h")
	}
	return nil
}

func (f *file) include(args []string) error {
	f.includes++
	switch {
	case f.at.File == "":
		return errors.New("$INCLUDE works only in a file; put the records here instead")
	case len(args) != 1 && len(args) != 2:
		return errors.New("$INCLUDE needs a file and at most an origin; put a path with spaces in quotes")
	case f.depth == maxDepth, f.includes > maxIncludes:
		return fmt.Errorf("$INCLUDE is limited to %d levels and %d files; does a file include itself?", maxDepth, maxIncludes)
	case strings.ContainsFunc(args[0], func(r rune) bool { return !unicode.IsGraphic(r) }): // errors would show it
		return fmt.Errorf("the path %.80q holds a control character; remove it", args[0])
	}
	inner := *f // the origin reverts after the file (RFC 1035 §5.1)
	inner.depth++
	if len(args) == 2 {
		if err := inner.setOrigin(args[1:]); err != nil {
			return err
		}
	}
	inner.at.File = unquote(args[0])
	if !filepath.IsAbs(inner.at.File) {
		inner.at.File = filepath.Join(filepath.Dir(f.at.File), inner.at.File)
	}
	return inner.open()
}
