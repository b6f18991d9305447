package dnssec

import (
	"crypto"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	// maxKeysPerTag bounds the keys that one signature is tried with (KeyTrap).
	maxKeysPerTag = 4
	// maxKeys and maxDelegationSigners bound the work of reading one zone's sets.
	maxKeys              = 64
	maxDelegationSigners = 32
)

// A DNSKEY is the RDATA of a key (RFC 4034 §2.1).
type DNSKEY string

const keyHeader = 4

// Flags returns the flags, or none for RDATA that is no DNSSEC key.
func (k DNSKEY) Flags() uint16 {
	const protocol = 3
	if len(k) <= keyHeader || k[2] != protocol {
		return 0
	}
	return wire.Uint16(string(k))
}

// MaySign reports whether k is a zone key that is not revoked (RFC 5011 §2.1).
func (k DNSKEY) MaySign() bool { return k.Flags()&(dns.ZONE|dns.REVOKE) == dns.ZONE }

// Tag returns the key tag (RFC 4034 appendix B).
func (k DNSKEY) Tag() uint16 {
	var total uint32
	for i := range len(k) {
		total += uint32(k[i]) << (8 * (1 - i%2))
	}
	return uint16(total + total>>16)
}

// DS returns the SHA-256 delegation signer of a key whose Flags are not zero.
func (k DNSKEY) DS(zone wire.Name) DS {
	tag := k.Tag()
	return DS([]byte{byte(tag >> 8), byte(tag), k[3], dns.SHA256}) + DS(sum(crypto.SHA256, []byte(string(zone)+string(k))))
}

// A DS is the RDATA of a delegation signer (RFC 4034 §5.1).
type DS string

const dsHeader = 4

// Tag returns the tag of the key that d stands for.
func (d DS) Tag() uint16 { return wire.Uint16(string(d)) }

// Matches reports whether d is the digest of a key.
func (d DS) Matches(zone wire.Name, key DNSKEY) bool {
	if len(d) <= dsHeader || key.Flags() == 0 || d[2] != key[3] || d.Tag() != key.Tag() {
		return false
	}
	hash, ok := digests[d[3]]
	return ok && string(sum(hash, []byte(string(zone)+string(key)))) == string(d[dsHeader:])
}

// Supported reports whether both the algorithm and the digest are known.
func (d DS) Supported() bool {
	return len(d) > dsHeader && algorithms[d[2]] != nil && digests[d[3]] != 0
}

// DelegationSigners returns the records of a DS set that can be used. If there
// are none the zone is insecure (RFC 4035 §5.2), for the cause that is returned.
func DelegationSigners(set wire.RRset) ([]DS, ede.Error) {
	var usable []DS
	cause := ede.UnknownAlgorithm.Errorf("%s is signed only with algorithms that are not supported", set.Name)
	for data := range set.Data.All() {
		if ds := DS(data); ds.Supported() && len(usable) < maxDelegationSigners {
			usable = append(usable, ds)
		} else if len(ds) > dsHeader && algorithms[ds[2]] != nil {
			cause = ede.UnknownDigest.Errorf("the DS of %s has only digests that are not supported", set.Name)
		}
	}
	if len(usable) == 0 {
		return nil, cause
	}
	if weak := func(ds DS) bool { return ds[3] == dns.SHA1 }; slices.ContainsFunc(usable, func(ds DS) bool { return !weak(ds) }) {
		usable = slices.DeleteFunc(usable, weak) // RFC 4509 §3
	}
	return usable, ede.Error{}
}

// Keys are keys of one zone, ready to verify with.
type Keys struct {
	Zone wire.Name
	keys []key
}

type key struct {
	tag       uint16
	algorithm uint8
	verify    verifier
}

// ZoneKeys returns the keys in a DNSKEY set that may sign.
func ZoneKeys(set wire.RRset) *Keys { return SelectKeys(set, DNSKEY.MaySign) }

// EntryKeys returns those of the ZoneKeys that a DS vouches for.
func EntryKeys(set wire.RRset, signers []DS) *Keys {
	return SelectKeys(set, func(k DNSKEY) bool {
		return k.MaySign() && slices.ContainsFunc(signers, func(ds DS) bool { return ds.Matches(set.Name, k) })
	})
}

// SelectKeys returns the well-formed keys in a DNSKEY set that keep approves.
func SelectKeys(set wire.RRset, keep func(DNSKEY) bool) *Keys {
	keys := &Keys{Zone: set.Name.Clone()}
	seen, perTag := 0, make(map[uint16]int)
	for data := range set.Data.All() {
		seen++
		if seen > maxKeys {
			break
		}
		k := DNSKEY(data)
		if k.Flags() == 0 || algorithms[k[3]] == nil || perTag[k.Tag()] == maxKeysPerTag || !keep(k) {
			continue
		}
		if verify := algorithms[k[3]]([]byte(k[keyHeader:])); verify != nil {
			keys.keys = append(keys.keys, key{tag: k.Tag(), algorithm: k[3], verify: verify})
			perTag[k.Tag()]++
		}
	}
	return keys
}

// Len counts the keys.
func (k *Keys) Len() int { return len(k.keys) }
