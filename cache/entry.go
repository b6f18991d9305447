package cache

import (
	"encoding/binary"
	"sync"
	"unsafe"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// An entry is an engine.Link packed into bytes, which the collector need not scan and readers need not copy:
//
//	expiry(4) lifetime(4) type(2) bits(1) flags(1) zone length(1) name length(1) name part...
//	part = tag(1) type(2) owner data signatures, each of the three behind a uvarint length
//
// The zone is a suffix of the name. An empty owner is the name. With plainFlag, the data of the
// one set that the link has stands in place of the parts.
type entry string

const (
	atLifetime = 4
	atType     = 8
	atBits     = 10
	atFlags    = 11
	atZone     = 12
	atName     = 13

	rankShift, statusShift = 3, 5
)

// The flags.
const (
	spansFlag = 1 << iota
	delegationFlag
	checkingDisabledFlag
	backfilledFlag
	plainFlag
)

// The tag of a part.
const (
	tagAnswer = iota
	tagAuthority
	tagCause
)

func (e entry) expiry() uint32         { return wire.Uint32(string(e)) }
func (e entry) lifetime() uint32       { return wire.Uint32(string(e[atLifetime:])) }
func (e entry) qtype() uint16          { return wire.Uint16(string(e[atType:])) }
func (e entry) kind() engine.Kind      { return engine.Kind(e[atBits] & 7) }
func (e entry) rank() engine.Rank      { return engine.Rank(e[atBits] >> rankShift & 3) }
func (e entry) status() engine.Status  { return engine.Status(e[atBits] >> statusShift & 3) }
func (e entry) spansTypes() bool       { return e[atFlags]&spansFlag != 0 }
func (e entry) checkingDisabled() bool { return e[atFlags]&checkingDisabledFlag != 0 }
func (e entry) backfilled() bool       { return e[atFlags]&backfilledFlag != 0 }
func (e entry) failed() bool           { return e.kind() == engine.Failure || e.status() == engine.Bogus }
func (e entry) name() wire.Name        { return wire.Name(e[atName+1 : atName+1+int(e[atName])]) }

// fresh is also false for an entry from the future, so that a clock that is
// set back cannot prolong it.
func (e entry) fresh(now uint32) bool {
	// One reading of the clock serves a batch, and may be a moment behind.
	const lag = 2
	return e.expiry() > now && e.expiry()-now <= e.lifetime()+lag
}

// A packRoom holds most entries on their way into a bucket.
type packRoom [1024]byte

var packRooms = sync.Pool{New: func() any { return new(packRoom) }}

// pack returns an entry in the room of a buffer, which must not change while that is in use.
func pack(room []byte, link *engine.Link, now uint32, flags byte) entry {
	bits := byte(link.Kind) | byte(link.Rank)<<rankShift | byte(link.Status)<<statusShift
	if spansTypes(link) {
		flags |= spansFlag
	}
	if link.Delegation {
		flags |= delegationFlag
	}
	if link.CheckingDisabled {
		flags |= checkingDisabledFlag
	}
	plain := isPlain(link)
	if plain {
		flags |= plainFlag
	}
	b := binary.BigEndian.AppendUint32(room[:0], now+link.TTL)
	b = binary.BigEndian.AppendUint32(b, max(link.TTL, link.Lifetime))
	b = binary.BigEndian.AppendUint16(b, link.Type)
	b = append(b, bits, flags, byte(len(link.Zone)), byte(len(link.Name)))
	b = append(b, link.Name...)
	if plain {
		return entryOf(append(b, link.Answer[0].Data...))
	}
	for _, set := range link.Answer {
		b = appendPart(b, tagAnswer, link.Name, set)
	}
	for _, set := range link.Authority {
		b = appendPart(b, tagAuthority, link.Name, set)
	}
	if link.Cause.Reason != ede.None {
		b = appendPart(b, tagCause, "", wire.RRset{Type: uint16(link.Cause.Reason), Data: wire.Records(link.Cause.Text)})
	}
	return entryOf(b)
}

func entryOf(b []byte) entry { return entry(unsafe.String(unsafe.SliceData(b), len(b))) }

// isPlain reports whether a link is nothing but an unsigned set of its own name and type.
func isPlain(link *engine.Link) bool {
	if len(link.Answer) != 1 || len(link.Authority) > 0 || link.Cause.Reason != ede.None {
		return false
	}
	set := &link.Answer[0]
	return set.Name == link.Name && set.Type == link.Type && set.Sigs == ""
}

func appendPart(b []byte, tag byte, name wire.Name, set wire.RRset) []byte {
	if set.Name == name {
		set.Name = ""
	}
	b = binary.BigEndian.AppendUint16(append(b, tag), set.Type)
	for _, field := range [...]string{string(set.Name), string(set.Data), string(set.Sigs)} {
		b = append(binary.AppendUvarint(b, uint64(len(field))), field...)
	}
	return b
}

// unpack points link into e, giving every set the same TTL.
func (e entry) unpack(link *engine.Link, room engine.Room, ttl uint32) {
	name := e.name()
	ttl = min(ttl, e.lifetime())
	*link = engine.Link{} // and then in place, which a literal with fields is not
	link.Name, link.Zone, link.Type = name, name[len(name)-int(e[atZone]):], e.qtype()
	link.Kind, link.Rank, link.Status, link.TTL, link.Lifetime = e.kind(), e.rank(), e.status(), ttl, e.lifetime()
	link.Delegation, link.CheckingDisabled = e[atFlags]&delegationFlag != 0, e.checkingDisabled()
	link.Answer, link.Authority = room.Answer[:0], room.Authority[:0]
	rest := string(e[atName+1+len(name):])
	if e[atFlags]&plainFlag != 0 {
		link.Answer = append(link.Answer, wire.RRset{})
		set := &link.Answer[0]
		set.Name, set.Type, set.TTL, set.Data = name, link.Type, ttl, wire.Records(rest)
		return
	}
	for rest != "" {
		var owner, data, sigs string
		tag, rrtype := rest[0], wire.Uint16(rest[1:])
		owner, rest = cutField(rest[3:])
		data, rest = cutField(rest)
		sigs, rest = cutField(rest)
		set := wire.RRset{Name: wire.Name(owner), Type: rrtype, TTL: ttl, Data: wire.Records(data), Sigs: wire.Records(sigs)}
		if owner == "" {
			set.Name = name
		}
		switch tag {
		case tagAnswer:
			link.Answer = append(link.Answer, set)
		case tagAuthority:
			link.Authority = append(link.Authority, set)
		case tagCause:
			link.Cause = ede.Error{Reason: ede.Reason(rrtype), Text: data}
		}
	}
}

func cutField(s string) (field, rest string) {
	length, at := 0, 0
	for ; s[at] >= 0x80; at++ {
		length |= int(s[at]&0x7F) << (7 * at)
	}
	length |= int(s[at]) << (7 * at)
	return s[at+1 : at+1+length], s[at+1+length:]
}
