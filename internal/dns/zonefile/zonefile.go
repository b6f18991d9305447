// Package zonefile reads master files (RFC 1035 §5): zones, root hints and trust anchors.
package zonefile

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const defaultTTL = 3600

// Limits on a file together with all that it includes.
const (
	maxText      = 256 << 20 // bytes read
	maxGenerated = 16 << 20  // octets of the records that $GENERATE makes
	maxIncludes  = 1000
	maxDepth     = 8 // of $INCLUDE
)

// A Record is a resource record and the place where it starts.
// RR is a [dns.RFC3597] if the library's own type would change its bytes.
type Record struct {
	RR dns.RR
	textfile.Position
}

// Read returns the records of a file, in which names are relative to origin.
// An error gives the file, the line and the likely fix.
func Read(path string, origin wire.Name) ([]Record, error) {
	text, err := textfile.Read(path, maxText)
	if err != nil {
		return nil, err
	}
	return parse(text, path, origin)
}

// Parse is Read for text in memory. Paths after $INCLUDE are relative to the
// directory of filename, and without a filename that directive is refused.
func Parse(text, filename string, origin wire.Name) ([]Record, error) {
	clean, err := textfile.Decode([]byte(text))
	if err != nil {
		return nil, textfile.Position{File: filename}.Errorf("%w", err)
	}
	return parse(clean, filename, origin)
}

func parse(text []byte, filename string, origin wire.Name) ([]Record, error) {
	f := file{total: new(total), at: textfile.Position{File: filename}, origin: origin.String(), ttl: defaultTTL}
	if err := f.read(text); err != nil {
		return nil, err
	}
	return f.records, nil
}

// A total is what a file and those that it includes have yielded and used.
type total struct {
	records                   []Record
	text, generated, includes int
}

// A file is the state that one entry leaves for the next.
type file struct {
	*total
	at            textfile.Position
	depth         int
	origin, owner string
	ttl           uint32
	ttlFixed      bool // by $TTL; otherwise a record passes its TTL on to the next
}

func (f *file) read(text []byte) error {
	f.text += len(text)
	for s := (scanner{rest: string(text)}); s.rest != ""; {
		e, err := s.next()
		f.at.Line = e.line
		if err == nil && len(e.fields) > 0 {
			err = f.take(e)
		}
		if err != nil {
			return f.at.Errorf("%w", err)
		}
	}
	return nil
}

func (f *file) take(e entry) error {
	switch name := strings.ToUpper(e.fields[0]); {
	case name == "$ORIGIN", name == "$TTL":
		return f.set(name, e.fields[1:])
	case name == "$INCLUDE":
		return f.include(e.fields[1:])
	case name == "$GENERATE":
		return f.generate(e.fields)
	case name[0] == '$':
		return fmt.Errorf("unknown directive %q; use $ORIGIN, $TTL, $INCLUDE or $GENERATE", e.fields[0])
	case name[0] == '#', strings.HasPrefix(name, "//"):
		return errors.New("this looks like a comment; start it with ; instead")
	}
	return f.record(e)
}

func (f *file) parser(fields ...string) *dns.ZoneParser {
	parser := dns.NewZoneParser(strings.NewReader(strings.Join(fields, " ")+"\n"), f.origin, "")
	parser.SetDefaultTTL(f.ttl)
	return parser
}

// set obeys $ORIGIN or $TTL, by seeing what it does to a record that follows.
func (f *file) set(directive string, args []string) error {
	rr, ok := f.parser(directive, strings.Join(args, " "), "\n@ A 0.0.0.0").Next()
	if !ok || len(args) != 1 {
		return fmt.Errorf("%s needs one valid value; write it like $ORIGIN example.com. or $TTL 1h", directive)
	}
	f.origin, f.ttl = rr.Header().Name, rr.Header().Ttl
	f.ttlFixed = f.ttlFixed || directive == "$TTL"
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
	}
	inner := *f // the origin reverts after the file (RFC 1035 §5.1)
	inner.depth++
	if len(args) == 2 {
		if err := inner.set("$ORIGIN", args[1:]); err != nil {
			return err
		}
	}
	inner.at.File = strings.Trim(args[0], `"`)
	if !filepath.IsAbs(inner.at.File) {
		inner.at.File = filepath.Join(filepath.Dir(f.at.File), inner.at.File)
	}
	text, err := textfile.Read(inner.at.File, int64(max(0, maxText-f.text)))
	if err != nil {
		return err
	}
	return inner.read(text)
}

// generate expands BIND's "$GENERATE range owner [ttl] [class] type rdata".
func (f *file) generate(fields []string) error {
	const example = "write it like $GENERATE 1-254 host$ A 192.0.2.$"
	if len(fields) < 5 {
		return errors.New("$GENERATE lacks fields; " + example)
	}
	parser, hasTTL := f.parser(fields...), readPreamble(fields[3:]).hasTTL
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		f.generated += dns.Len(rr)
		if f.generated > maxGenerated {
			return fmt.Errorf("$GENERATE makes more than %d MB of records; narrow the ranges or use a wildcard", maxGenerated>>20)
		}
		if !hasTTL {
			rr.Header().Ttl = f.ttl // the library forgets $TTL here
		}
		if err := f.add(rr); err != nil {
			return err
		}
	}
	if err := parser.Err(); err != nil {
		return fmt.Errorf("%s; %s, with at most 65536 steps", complaint(err), example)
	}
	return nil
}

func (f *file) add(rr dns.RR) error {
	h := rr.Header()
	if h.Class != dns.ClassINET {
		return fmt.Errorf("class %s is not served; write IN or leave the class out", dns.Class(h.Class))
	}
	if h.Ttl >= 1<<31 {
		return fmt.Errorf("TTL %d is too large; the most is 2147483647 (RFC 2181 §8)", h.Ttl)
	}
	if _, err := wire.FromRRs(rr); err != nil {
		return fmt.Errorf("%w; %s", err, usage(h.Rrtype))
	}
	f.records = append(f.records, Record{rr, f.at})
	return nil
}
