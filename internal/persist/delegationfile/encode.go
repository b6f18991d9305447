package delegationfile

import (
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/engine"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// encode leaves out the least recently used entries that exceed their share of the size.
func encode(c contents, size int) []byte {
	b := appendTime(nil, c.saved)
	b = appendCount(b, len(c.digests))
	for _, zone := range slices.Sorted(maps.Keys(c.digests)) {
		b = appendOctets(appendOctets(b, zone), c.digests[zone])
	}
	b = appendNewest(b, c.Delegations, size/2, appendDelegation)
	b = appendNewest(b, c.Speeds, size/4, appendSpeed)
	return seal(b)
}

// seal puts the magic and the version before a body, and the checksum after it.
func seal(body []byte) []byte {
	b := append(header.Bytes(), body...)
	return binary.BigEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// appendNewest appends a list of as many of the last entries as fit the room.
func appendNewest[T any](b []byte, entries []T, room int, appendEntry func([]byte, T) []byte) []byte {
	var scratch []byte
	first := len(entries)
	for ; first > 0; first-- {
		scratch = appendEntry(scratch[:0], entries[first-1])
		room -= len(scratch)
		if room < 0 {
			break
		}
	}
	b = appendCount(b, len(entries)-first)
	for _, entry := range entries[first:] {
		b = appendEntry(b, entry)
	}
	return b
}

func appendDelegation(b []byte, d engine.Delegation) []byte {
	b = append(appendOctets(b, d.Zone), byte(d.Signing))
	b = appendTime(appendTime(b, d.Since), d.Expires)
	b = appendCount(b, len(d.Hosts))
	for _, h := range d.Hosts {
		b = appendCount(appendOctets(b, h.Name), len(h.Glue))
		for _, addr := range h.Glue {
			b = appendOctets(b, addr.AsSlice())
		}
	}
	return b
}

func appendSpeed(b []byte, s engine.Speed) []byte {
	endpoint, _ := s.Addr.MarshalBinary() // cannot fail
	b = appendOctets(appendOctets(b, s.Zone), endpoint)
	return appendTime(appendDuration(appendDuration(b, s.RTT), s.Jitter), s.Heard)
}

func appendCount(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendOctets[T ~string | ~[]byte](b []byte, octets T) []byte {
	return append(appendCount(b, len(octets)), octets...)
}

func appendDuration(b []byte, d time.Duration) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(d))
}

func appendTime(b []byte, t time.Time) []byte { return appendDuration(b, time.Duration(t.UnixNano())) }
