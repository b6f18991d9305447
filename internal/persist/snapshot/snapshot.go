// Package snapshot keeps the cache in a file across restarts.
//
// Version 1, with numbers in network order and sizes in octets:
//
//	file  = "resolverd cache\n" version(2) time zone... end link... end
//	frame = length(4) payload checksum(4)
//
// All that follows the version is frames. The payload of time is the Unix time
// of saving (8). That of a zone is its name in wire form and the SHA-256 of its
// description in the CacheFingerprint. That of a link is as package linkfmt has it, and
// that of an end is empty. No payload is over 1 MiB. The least recently used links come first.
//
// A checksum is the CRC-32C of every length and payload so far, so that a frame
// cannot be lost, repeated or moved either. It guards against accidents only:
// whoever can write the file decides what the resolver answers.
package snapshot

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// Save replaces the file with the content of the cache, which may be in use.
// After an error the old file stands.
func Save(path string, c engine.Cache, fingerprint CacheFingerprint, now time.Time) (entries int, err error) {
	err = statefile.Write(path, func(w io.Writer) (err error) {
		entries, err = write(w, c, fingerprint, now)
		return err
	})
	if err != nil {
		return 0, err
	}
	return entries, nil
}

func write(w io.Writer, c engine.Cache, fingerprint CacheFingerprint, now time.Time) (entries int, err error) {
	f := newFrameWriter(w)
	writeHeader(f, header{saved: now.Unix(), digests: fingerprint.Digests()})
	var payload []byte
	for stored, link := range c.All() {
		if f.err != nil {
			break
		}
		// One link that a Loader refuses would cost all the others.
		payload = linkfmt.Append(payload[:0], stored, link)
		if len(payload) <= maxFrame && linkfmt.Check(link) == nil {
			f.write(payload)
			entries++
		}
	}
	f.write(nil)
	return entries, f.flush()
}

// A header is what comes before the links.
type header struct {
	saved   int64 // Unix time
	digests CacheFingerprint
}

func writeHeader(f *frameWriter, h header) {
	f.write(binary.BigEndian.AppendUint64(nil, uint64(h.saved)))
	for _, zone := range slices.Sorted(maps.Keys(h.digests)) {
		f.write([]byte(string(zone) + h.digests[zone]))
	}
	f.write(nil)
}

// readLinks passes to use all that follows the header. Each link lasts until the next.
func readLinks(f *frameReader, use func(stored time.Time, link *engine.Link) error) error {
	var link engine.Link
	err := f.list(func(payload []byte) error {
		stored, err := linkfmt.View(payload, &link)
		if err != nil {
			return fmt.Errorf("%w: %w", errCorrupt, err)
		}
		return use(stored, &link)
	})
	if err != nil {
		return err
	}
	return f.end()
}

func readHeader(f *frameReader) (header, error) {
	saved, err := f.next()
	if err != nil {
		return header{}, err
	}
	if len(saved) != 8 {
		return header{}, fmt.Errorf("%w: it does not say when it was saved", errCorrupt)
	}
	h := header{saved: int64(binary.BigEndian.Uint64(saved)), digests: make(CacheFingerprint)}
	return h, f.list(func(payload []byte) error {
		zone, digest := wire.CutName(string(payload))
		if zone == "" || len(digest) != sha256.Size {
			return fmt.Errorf("%w: a zone of its fingerprint is malformed", errCorrupt)
		}
		h.digests[zone] = digest
		return nil
	})
}
