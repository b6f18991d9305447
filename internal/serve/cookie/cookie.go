// Package cookie makes and checks server cookies (RFC 7873), in the
// interoperable form of RFC 9018. They prove that a client receives at its address.
package cookie

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"net/netip"
	"time"
)

// ClientSize is the length of a client cookie, with which every COOKIE option begins.
const ClientSize = 8

// The server's part is a version, three reserved octets, a timestamp and a hash (RFC 9018 §4).
const (
	version     = 1
	timestampAt = 12
	hashAt      = 16
	size        = 24
)

// How far a timestamp may lie from the clock, in seconds (RFC 9018 §4.3).
const (
	maxAge  = 3600
	maxSkew = 300
)

// An Option is the data of the COOKIE option in a reply.
type Option [size]byte

// A Secret is the key of a server, or of all that share an address.
type Secret [16]byte

// NewSecret returns a random Secret.
func NewSecret() *Secret {
	var s Secret
	rand.Read(s[:])
	return &s
}

// WellFormed reports whether the data of a COOKIE option has a legal length (RFC 7873 §5.2.2).
func WellFormed(data []byte) bool {
	return len(data) == ClientSize || (len(data) >= 16 && len(data) <= 40)
}

// Issue returns a fresh cookie in reply to a well-formed option.
func (s *Secret) Issue(data []byte, client netip.Addr, now time.Time) Option {
	var o Option
	copy(o[:ClientSize], data)
	o[ClientSize] = version
	binary.BigEndian.PutUint32(o[timestampAt:], uint32(now.Unix()))
	hash := s.hash(o[:hashAt], client)
	copy(o[hashAt:], hash[:])
	return o
}

// Valid reports whether an option holds a cookie that was lately issued to the client.
func (s *Secret) Valid(data []byte, client netip.Addr, now time.Time) bool {
	if len(data) != size || data[ClientSize] != version {
		return false
	}
	age := int32(uint32(now.Unix()) - binary.BigEndian.Uint32(data[timestampAt:])) // RFC 1982
	if age > maxAge || age < -maxSkew {
		return false
	}
	hash := s.hash(data[:hashAt], client)
	return subtle.ConstantTimeCompare(hash[:], data[hashAt:]) == 1
}

func (s *Secret) hash(fields []byte, client netip.Addr) (hash [8]byte) {
	ip := client.As16()
	address := ip[:]
	if client.Unmap().Is4() {
		address = ip[12:]
	}
	var buf [hashAt + len(ip)]byte
	binary.LittleEndian.PutUint64(hash[:], sipHash(s, append(append(buf[:0], fields...), address...)))
	return hash
}
