// Package linkfmt is the form in which an engine.Link is kept outside the process.
// It does not follow the cache's layout or the values of Go constants.
//
// Version 1, with numbers in network order and sizes in octets:
//
//	link    = version(1) stored(8) ttl(4) lifetime(4) type(2) kind(1) rank(1) status(1) delegation(1)
//	          name zone reason text answer authority
//	section = count(1) set...
//	set     = type(2) owner records signatures
//
// Answer and authority are sections. Every other field without a size is behind
// its length, a uvarint. Stored is the Unix time from which the TTL counts; all
// sets have that TTL. Names are in wire form and lower case. Reason and text are
// the Extended DNS Error, the reason by its name. Kind, rank, status and
// delegation are positions, from 1, in the tables below.
//
// There is no checksum: that is for whatever holds the link.
package linkfmt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

const version = 1

// These tables are part of the format, and may only grow at the end.
var (
	kinds    = []engine.Kind{engine.Data, engine.Alias, engine.NoData, engine.NameError, engine.TooLong}
	ranks    = []engine.Rank{engine.Incidental, engine.NonAuthoritative, engine.Authoritative}
	statuses = []engine.Status{engine.Unchecked, engine.Insecure, engine.Secure}
	booleans = []bool{false, true}
)

var errShort = errors.New("the link ends too soon")

// Append adds the stored form of a link whose TTL counts from stored.
// Parse will refuse it unless the link passes Check.
func Append(dst []byte, stored time.Time, link *engine.Link) []byte {
	dst = binary.BigEndian.AppendUint64(append(dst, version), uint64(stored.Unix()))
	dst = binary.BigEndian.AppendUint32(dst, link.TTL)
	dst = binary.BigEndian.AppendUint32(dst, link.Lifetime)
	dst = binary.BigEndian.AppendUint16(dst, link.Type)
	dst = append(dst, code(kinds, link.Kind), code(ranks, link.Rank), code(statuses, link.Status), code(booleans, link.Delegation))
	dst = appendFields(dst, string(link.Name), string(link.Zone), link.Cause.Reason.String(), link.Cause.Text)
	for _, sets := range [...][]wire.RRset{link.Answer, link.Authority} {
		dst = append(dst, byte(len(sets)))
		for _, set := range sets {
			dst = binary.BigEndian.AppendUint16(dst, set.Type)
			dst = appendFields(dst, string(set.Name), string(set.Data), string(set.Sigs))
		}
	}
	return dst
}

// code is zero, which stands for nothing, if the table lacks the value.
func code[T comparable](table []T, value T) byte { return byte(slices.Index(table, value) + 1) }

func appendFields(dst []byte, fields ...string) []byte {
	for _, field := range fields {
		dst = append(binary.AppendUvarint(dst, uint64(len(field))), field...)
	}
	return dst
}

// Parse reads exactly one link, which passes Check and shares no memory with data.
func Parse(data []byte) (stored time.Time, link engine.Link, err error) {
	stored, err = parse(string(data), &link)
	if err != nil {
		return time.Time{}, engine.Link{}, err
	}
	return stored, link, nil
}

// View is Parse without allocation. The link reuses its sections and points into
// data, so no part of it may be kept once data changes.
func View(data []byte, link *engine.Link) (stored time.Time, err error) {
	return parse(unsafe.String(unsafe.SliceData(data), len(data)), link)
}

func parse(data string, link *engine.Link) (stored time.Time, err error) {
	*link = engine.Link{Answer: link.Answer[:0], Authority: link.Authority[:0]}
	r := reader{rest: data}
	if v := r.number(1); v != version {
		r.fail(fmt.Errorf("the link has format version %d, not %d", v, version))
	}
	seconds := r.number(8)
	if seconds > math.MaxUint32-engine.MaxTTL { // the cache keeps expiry in 32 bits
		r.fail(errors.New("the link's time is out of range"))
	}
	link.TTL, link.Lifetime, link.Type = uint32(r.number(4)), uint32(r.number(4)), uint16(r.number(2))
	link.Kind, link.Rank = decode(&r, "kind", kinds), decode(&r, "rank", ranks)
	link.Status, link.Delegation = decode(&r, "status", statuses), decode(&r, "delegation flag", booleans)
	link.Name, link.Zone = wire.Name(r.field()), wire.Name(r.field())
	link.Cause = ede.Error{Reason: r.reason(), Text: r.field()}
	link.Answer, link.Authority = r.section(link.Answer, link.TTL), r.section(link.Authority, link.TTL)
	if len(r.rest) > 0 {
		r.fail(errors.New("data follows the link"))
	}
	if r.err == nil {
		r.err = Check(link)
	}
	if r.err != nil {
		return time.Time{}, r.err
	}
	return time.Unix(int64(seconds), 0), nil
}

// A reader keeps its first error, and from then on reads zeros.
type reader struct {
	rest string
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.rest, r.err = "", err
	}
}

func (r *reader) take(size uint64) (taken string) {
	if size > uint64(len(r.rest)) {
		r.fail(errShort)
		return ""
	}
	taken, r.rest = r.rest[:size], r.rest[size:]
	return taken
}

func (r *reader) number(size uint64) (n uint64) {
	for _, octet := range []byte(r.take(size)) {
		n = n<<8 | uint64(octet)
	}
	return n
}

func (r *reader) field() string {
	length, size := binary.Uvarint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen64)]))
	if size <= 0 {
		r.fail(errShort)
		return ""
	}
	r.rest = r.rest[size:]
	return r.take(length)
}

func decode[T any](r *reader, what string, table []T) T {
	n := int(r.number(1))
	if n < 1 || n > len(table) {
		r.fail(fmt.Errorf("the link has the unknown %s %d", what, n))
		return table[0]
	}
	return table[n-1]
}

func (r *reader) reason() ede.Reason {
	name := r.field()
	for reason := range ede.Count {
		if reason.String() == name {
			return reason
		}
	}
	r.fail(fmt.Errorf("the link has the unknown reason %.40q", name))
	return ede.None
}

func (r *reader) section(sets []wire.RRset, ttl uint32) []wire.RRset {
	for count := r.number(1); count > 0 && r.err == nil; count-- {
		set := wire.RRset{Type: uint16(r.number(2)), TTL: ttl}
		set.Name, set.Data, set.Sigs = wire.Name(r.field()), wire.Records(r.field()), wire.Records(r.field())
		sets = append(sets, set)
	}
	return sets
}
