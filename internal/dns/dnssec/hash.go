package dnssec

import (
	"crypto/sha1"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// Hash returns the NSEC3 hash of a name (RFC 5155 §5). The salt is raw octets.
func Hash(name wire.Name, salt string, iterations uint16) [20]byte {
	var buf [255 + 255]byte // the longest name and the longest salt
	sum := sha1.Sum(append(append(buf[:0], name...), salt...))
	input := append(buf[:sha1.Size], salt...)
	for range iterations {
		copy(input, sum[:])
		sum = sha1.Sum(input)
	}
	return sum
}
