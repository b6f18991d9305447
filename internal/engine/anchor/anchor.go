// Package anchor holds the trust anchors from which validation starts, and
// follows the rollovers of their keys (RFC 5011).
package anchor

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// builtIn are the root's key-signing keys as IANA publishes them. Either suffices.
var builtIn = []dns.RR{
	rootDS(20326, "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D"),
	rootDS(38696, "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16"),
}

func rootDS(tag uint16, digest string) dns.RR {
	header := dns.RR_Header{Name: ".", Rrtype: dns.TypeDS, Class: dns.ClassINET}
	return &dns.DS{Hdr: header, KeyTag: tag, Algorithm: dns.RSASHA256, DigestType: dns.SHA256, Digest: digest}
}

// An Anchor is a zone whose keys are trusted without asking its parent.
type Anchor struct {
	Zone    wire.Name
	Signers []dnssec.DS
}

// A Set is the anchors in force. It is safe for concurrent use.
type Set struct {
	configured map[wire.Name][]dnssec.DS
	anchors    atomic.Pointer[map[wire.Name][]dnssec.DS]
	longest    int // the octets in the longest name of their zones
	epoch      atomic.Uint64
	follower   *follower // nil unless rollovers are followed
}

// New makes a Set of DS and DNSKEY records. Nil means the built-in anchors of the root.
func New(records []dns.RR) (*Set, error) {
	if records == nil {
		records = builtIn
	}
	if len(records) == 0 {
		return nil, errors.New("trust anchors: the list is empty, so nothing would be validated")
	}
	sets, err := wire.FromRRs(records...)
	if err != nil {
		return nil, fmt.Errorf("trust anchors: %w", err)
	}
	anchors := make(map[wire.Name][]dnssec.DS)
	for _, set := range sets {
		signers, err := signersIn(set)
		if err != nil {
			return nil, fmt.Errorf("trust anchor %s %s: %w", set.Name, wire.TypeString(set.Type), err)
		}
		anchors[set.Name] = append(anchors[set.Name], signers...)
	}
	s := &Set{configured: anchors}
	for zone := range anchors {
		s.longest = max(s.longest, len(zone))
	}
	s.anchors.Store(&anchors)
	return s, nil
}

func signersIn(set wire.RRset) ([]dnssec.DS, error) {
	var signers []dnssec.DS
	for data := range set.Data.All() {
		switch key := dnssec.DNSKEY(data); {
		case set.Type == dns.TypeDS && len(data) > 4:
			signers = append(signers, dnssec.DS(data))
		case set.Type == dns.TypeDNSKEY && key.Flags()&dns.ZONE != 0:
			signers = append(signers, key.DS(set.Name))
		default:
			return nil, errors.New("an anchor is a DS record, or the DNSKEY record of a zone key")
		}
	}
	return signers, nil
}

// Closest returns the anchor at or nearest above a name.
func (s *Set) Closest(name wire.Name) (Anchor, bool) {
	anchors := *s.anchors.Load()
	for zone := range name.Lineage() {
		if len(zone) > s.longest {
			continue
		}
		if signers, ok := anchors[zone]; ok {
			return Anchor{Zone: zone, Signers: signers}, true
		}
	}
	return Anchor{}, false
}

// Epoch counts the changes to the anchors. What was concluded in one epoch does not hold in the next.
func (s *Set) Epoch() uint64 { return s.epoch.Load() }

// Fingerprints identifies the configured anchors of each zone, whatever their order and whatever rollovers have followed.
func (s *Set) Fingerprints() map[wire.Name]string {
	prints := make(map[wire.Name]string)
	for zone, signers := range s.configured {
		prints[zone] = fingerprint(zone, signers)
	}
	return prints
}

func fingerprint(zone wire.Name, signers []dnssec.DS) string {
	var text []byte
	for _, ds := range slices.Compact(slices.Sorted(slices.Values(signers))) {
		text = fmt.Appendf(text, "%x %x\n", string(zone), string(ds))
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

// TrustsRootKey reports whether a key of the root with the given tag is an anchor.
func (s *Set) TrustsRootKey(tag uint16) bool {
	return slices.ContainsFunc((*s.anchors.Load())[wire.Root], func(ds dnssec.DS) bool { return ds.Tag() == tag })
}

// CheckRoot says why the anchors in force leave the root unvalidated, if they do.
func (s *Set) CheckRoot() error {
	anchors := *s.anchors.Load()
	switch root := anchors[wire.Root]; {
	case slices.ContainsFunc(root, dnssec.DS.Supported):
		return nil
	case len(root) > 0:
		return errors.New("no anchor of the root has an algorithm and a digest type that are supported; add its current key")
	case len(s.configured[wire.Root]) > 0:
		return errors.New("every anchor of the root is revoked; add its current key")
	case anchors[wire.MustName("in")] != nil:
		return errors.New(`there is an anchor for the zone "in." but none for the root; does a line that starts with IN lack the dot before it?`)
	}
	return errors.New("there is no anchor for the root, and the file replaces the built-in ones; add the root's key")
}
