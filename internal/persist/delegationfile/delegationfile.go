// Package delegationfile keeps delegations and the speeds of servers in a file across restarts.
//
// Version 1, with fixed numbers in network order and their sizes in octets:
//
//	file       = "resolverd delegations\n" version(2) time list(zone) list(delegation) list(speed) checksum(4)
//	zone       = name digest
//	delegation = name signing(1) time time list(host)
//	host       = name list(address)
//	speed      = name endpoint duration duration time
//
// A list is a count and that many entries. Names, digests, addresses and endpoints are a
// count and that many octets: a name in wire form, the SHA-256 of the zone's description
// in the fingerprint, and the binary forms of netip.Addr and netip.AddrPort. A count is an
// unsigned varint. A duration (8) is in nanoseconds, and a time is the duration since 1970.
//
// The first time is that of saving. The fields of the entries are those of
// [engine.Delegation] and [engine.Speed]. Only a speed's name may be empty.
//
// The checksum is the CRC-32C of all before it. It guards against accidents only:
// whoever can write the file decides whom the resolver asks.
package delegationfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

const (
	magic   = "resolverd delegations\n"
	version = 1

	// maxSize bounds the file, which is read whole. Its delegations may take up half
	// and its speeds a quarter: some 100,000 and 250,000, of which the last used are kept.
	maxSize = 32 << 20
)

// Why a file is not loaded.
var (
	errForeign = errors.New("the file does not hold saved delegations")
	errDamaged = errors.New("the file is truncated or corrupt")
	errLarge   = errors.New("the file is too large")
)

var header = statefile.Header{Magic: magic, Version: version, Foreign: errForeign, Torn: errDamaged, Corrupt: errDamaged}

// contents is all that a file says.
type contents struct {
	saved   time.Time
	digests snapshot.CacheFingerprint
	engine.Learned
}

// Save replaces the file. After an error the old file stands.
func Save(path string, learned engine.Learned, fingerprint snapshot.CacheFingerprint, now time.Time) error {
	return statefile.Write(path, func(w io.Writer) error {
		data := encode(contents{saved: now, digests: fingerprint.Digests(), Learned: learned}, maxSize)
		if len(data) > maxSize {
			return errLarge
		}
		_, err := w.Write(data)
		return err
	})
}

// Load returns what a file holds, but for what the fingerprint outdates. A missing file
// holds nothing. A file with any fault gives nothing, and an error that names the fault.
func Load(path string, fingerprint snapshot.CacheFingerprint, now time.Time) (engine.Learned, error) {
	c, err := read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return engine.Learned{}, nil
	}
	// Entries that are older than such a step back would pass for younger than they are.
	if err == nil && c.saved.Unix() > now.Unix() {
		err = fmt.Errorf("%w: at %s", statefile.ErrFuture, c.saved.UTC().Format(time.RFC3339))
	}
	if err != nil {
		return engine.Learned{}, fmt.Errorf("reading %s: %w", path, err)
	}
	c.Drop(fingerprint.Digests().Outdates(c.digests))
	return c.Learned, nil
}

func read(path string) (contents, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return contents{}, err
	case !info.Mode().IsRegular(): // opening a pipe would block
		return contents{}, errForeign
	case info.Size() > maxSize:
		return contents{}, errLarge
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return contents{}, err
	}
	return decode(data)
}
