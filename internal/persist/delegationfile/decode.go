package delegationfile

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
)

func decode(data []byte) (contents, error) {
	body, err := unseal(data)
	if err != nil {
		return contents{}, err
	}
	r := &reader{rest: body}
	c := contents{saved: r.time(), digests: make(snapshot.CacheFingerprint)}
	r.list(func() {
		zone, digest := r.name(), r.octets()
		r.require(len(digest) == sha256.Size)
		c.digests[zone] = string(digest)
	})
	r.list(func() { c.Delegations = append(c.Delegations, r.delegation()) })
	r.list(func() { c.Speeds = append(c.Speeds, r.speed()) })
	if r.failed || len(r.rest) > 0 {
		return contents{}, fmt.Errorf("%w: an entry is malformed", errDamaged)
	}
	return c, nil
}

// unseal returns the body. The version is judged first, since a later one may end otherwise.
func unseal(data []byte) ([]byte, error) {
	if err := header.Check(data); err != nil {
		return nil, err
	}
	start, end := header.Size(), len(data)-crc32.Size
	if end < start {
		return nil, errDamaged
	}
	if crc32.Checksum(data[:end], castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		return nil, fmt.Errorf("%w: its checksum does not match", errDamaged)
	}
	return data[start:end], nil
}

// A reader takes fields off a body. Once it has failed, what it returns means nothing.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) require(sound bool) { r.failed = r.failed || !sound }

func (r *reader) delegation() engine.Delegation {
	d := engine.Delegation{Zone: r.name(), Signing: engine.Signing(r.take(1)[0]), Since: r.time(), Expires: r.time()}
	r.require(d.Signing <= engine.SigningAbsent)
	r.list(func() {
		h := engine.Host{Name: r.name()}
		r.list(func() {
			addr, ok := netip.AddrFromSlice(r.octets())
			r.require(ok)
			h.Glue = append(h.Glue, addr)
		})
		d.Hosts = append(d.Hosts, h)
	})
	return d
}

func (r *reader) speed() engine.Speed {
	s := engine.Speed{Zone: r.nameOrNone()}
	err := s.Addr.UnmarshalBinary(r.octets())
	s.RTT, s.Jitter, s.Heard = r.duration(), r.duration(), r.time()
	r.require(err == nil && s.Addr.IsValid() && s.RTT >= 0 && s.Jitter >= 0)
	return s
}

func (r *reader) list(readEntry func()) {
	for n := r.count(); n > 0 && !r.failed; n-- {
		readEntry()
	}
}

// count is never more than the octets that are left, since whatever is counted takes at least one.
func (r *reader) count() int {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 || n > uint64(len(r.rest)-size) {
		r.failed = true
		return 0
	}
	r.rest = r.rest[size:]
	return int(n)
}

func (r *reader) take(size int) []byte {
	if size > len(r.rest) {
		r.failed = true
		return make([]byte, size)
	}
	taken := r.rest[:size]
	r.rest = r.rest[size:]
	return taken
}

func (r *reader) octets() []byte { return r.take(r.count()) }

func (r *reader) name() wire.Name {
	name := r.nameOrNone()
	r.require(name != "")
	return name
}

func (r *reader) nameOrNone() wire.Name {
	name, rest := wire.CutName(string(r.octets()))
	r.require(rest == "")
	return name
}

func (r *reader) duration() time.Duration { return time.Duration(binary.BigEndian.Uint64(r.take(8))) }

func (r *reader) time() time.Time { return time.Unix(0, int64(r.duration())) }
