package anchor

import (
	"errors"
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/dns/zonefile"
)

var digestSizes = map[uint8]int{dns.SHA1: 20, dns.SHA256: 32, dns.SHA384: 48}

// Read makes a Set of a file of DS and DNSKEY records. Errors name the file and line.
//
// So that the output of "dig . DNSKEY" will do, it passes over signatures, revoked
// keys, and zone-signing keys beside a key-signing key. That can only narrow trust.
func Read(path string) (*Set, error) {
	records, err := zonefile.Read(path, wire.Root)
	if err != nil {
		return nil, err
	}
	records = slices.DeleteFunc(records, func(r zonefile.Record) bool { return r.RR.Header().Rrtype == dns.TypeRRSIG })
	if len(records) == 0 {
		return nil, fmt.Errorf("%s holds no records of type DS or DNSKEY; fill it, or remove the setting to use the built-in ones", path)
	}
	sets, best := make([]wire.RRset, len(records)), make(map[wire.Name]fitness)
	for i, record := range records {
		sets[i], err = checkRecord(record.RR)
		if err != nil {
			return nil, record.Errorf("%w", err)
		}
		best[sets[i].Name] = max(best[sets[i].Name], fitnessOf(sets[i]))
	}
	var anchors []dns.RR
	for i, set := range sets {
		if best[set.Name] == revokedKey {
			return nil, records[i].Errorf("every key of %s is revoked; add its current key", set.Name)
		}
		fit := fitnessOf(set)
		displaced := fit == zoneSigning && best[set.Name] == keySigning
		if fit != revokedKey && !displaced {
			anchors = append(anchors, records[i].RR)
		}
	}
	return New(anchors)
}

// A fitness is how well a record suits as an anchor.
type fitness uint8

const (
	revokedKey fitness = iota
	zoneSigning
	otherAnchor // a DS, or a key that cannot be used: neither displaces a zone-signing key
	keySigning
)

func fitnessOf(set wire.RRset) fitness {
	switch key := dnssec.DNSKEY(set.Data.First()); {
	case set.Type == dns.TypeDS:
		return otherAnchor
	case key.Flags()&dns.REVOKE != 0:
		return revokedKey
	case key.Flags()&dns.SEP == 0:
		return zoneSigning
	case !key.DS(set.Name).Supported():
		return otherAnchor
	}
	return keySigning
}

// checkRecord catches what could never match a key, such as a line that was cut short.
func checkRecord(rr dns.RR) (wire.RRset, error) {
	sets, err := wire.FromRRs(rr)
	if err != nil {
		return wire.RRset{}, err
	}
	set := sets[0]
	signers, err := signersIn(set)
	if err != nil {
		return set, fmt.Errorf("%s %s: %w", set.Name, wire.TypeString(set.Type), err)
	}
	ds := signers[0]
	if !ds.Supported() { // the sizes of an unknown algorithm or digest cannot be checked
		return set, nil
	}
	const digestAt = 4
	switch {
	case len(ds)-digestAt != digestSizes[ds[3]]:
		err = fmt.Errorf("the digest has %d hex digits, but one of type %d has %d", 2*(len(ds)-digestAt), ds[3], 2*digestSizes[ds[3]])
	case set.Type == dns.TypeDNSKEY && dnssec.SelectKeys(set, func(dnssec.DNSKEY) bool { return true }).Len() == 0:
		err = errors.New("the public key is not one of its algorithm; was it cut short?")
	}
	return set, err
}
