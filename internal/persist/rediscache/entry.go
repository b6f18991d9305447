package rediscache

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
)

const (
	version = 1
	// maxEntry leaves room for the largest message, with its names decompressed.
	maxEntry = 128 << 10
	// maxSkew is how far another node's clock may be ahead, in seconds.
	maxSkew = 5
	// anyType is the slot of a name's alias or secure name error.
	anyType = dns.TypeNone
)

var (
	errForged  = errors.New("the entry is not authentic")
	errFuture  = errors.New("the entry is from the future")
	errExpired = errors.New("the entry has expired")
)

// A seal is the key with which the nodes of one secret and fingerprint name and authenticate their entries.
type seal []byte

func newSeal(secret, fingerprint string) seal {
	return seal(secret).sum(fmt.Sprint("resolverd shared cache ", version), []byte(fingerprint))
}

// sum authenticates data under a label, which holds no zero octet.
func (s seal) sum(label string, data []byte) []byte {
	mac := hmac.New(sha256.New, s)
	mac.Write(append([]byte(label), 0))
	mac.Write(data)
	return mac.Sum(nil)
}

// keys returns one for each slot. The braces put them all on one server of a cluster.
func (s seal) keys(name wire.Name, slots []uint16) []string {
	prefix := fmt.Sprintf("resolverd:%d:{%x}:", version, s.sum("name", []byte(name))[:16])
	keys := make([]string, len(slots))
	for i, slot := range slots {
		keys[i] = prefix + strconv.Itoa(int(slot))
	}
	return keys
}

// slotsOf returns where a link is stored. Whether one that is found under
// anyType does answer other types is for the cache that takes it in to decide.
func slotsOf(link *engine.Link) []uint16 {
	if mayAnswerAnyType(link) {
		return []uint16{link.Type, anyType}
	}
	return []uint16{link.Type}
}

// mayAnswerAnyType reports whether a link is stored for all types of its name; the cache that reads it decides
// which it does answer. A name error needs proof, since some servers deny a name when they only lack the type.
func mayAnswerAnyType(link *engine.Link) bool {
	if link.Type == dns.TypeDS { // the parent's word says nothing of the child's types
		return false
	}
	return link.Kind == engine.Alias || (link.Kind == engine.NameError && link.Status == engine.Secure)
}

// entry returns what is stored under a key for a link in the form of linkfmt.
func (s seal) entry(key string, link []byte) []byte { return append(s.sum(key, link), link...) }

// open returns the link in an entry, with the TTL that is left. Nothing is parsed before it is authenticated.
func (s seal) open(key string, entry []byte, now time.Time) (stored time.Time, link engine.Link, err error) {
	if len(entry) < sha256.Size || !hmac.Equal(entry[:sha256.Size], s.sum(key, entry[sha256.Size:])) {
		return stored, link, errForged
	}
	stored, link, err = linkfmt.Parse(entry[sha256.Size:])
	if err != nil {
		return stored, link, err
	}
	switch age := now.Unix() - stored.Unix(); {
	case age < -maxSkew:
		err = errFuture
	case age >= int64(link.TTL):
		err = errExpired
	default:
		link.Lifetime = link.TTL
		shorten(&link, link.TTL-uint32(max(age, 0)))
	}
	return stored, link, err
}

func shorten(link *engine.Link, ttl uint32) {
	link.TTL = min(link.TTL, ttl)
	for _, sets := range [...][]wire.RRset{link.Answer, link.Authority} {
		for i := range sets {
			sets[i].TTL = link.TTL
		}
	}
}
