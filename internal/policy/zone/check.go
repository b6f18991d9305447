package zone

import (
	"errors"
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// maxIterations is the most that RFC 5155 §10.3 allows with any key. Every denial pays for them.
const maxIterations = 2500

// A checker holds the first record of each RRset seen so far, by owner.
type checker struct {
	origin wire.Name
	seen   map[wire.Name][]wire.RRset
}

// admit says why a set of one record cannot join the zone.
func (c *checker) admit(rr wire.RRset) error {
	if err := c.checkPlace(rr); err != nil {
		return err
	}
	if err := checkHashing(rr); err != nil {
		return err
	}
	earlier := c.seen[rr.Name]
	for _, other := range earlier {
		if err := checkPair(rr, other); err != nil {
			return err
		}
	}
	if _, ok := wire.Find(earlier, rr.Name, rr.Type); !ok {
		c.seen[rr.Name] = append(earlier, rr)
	}
	return nil
}

func (c *checker) checkPlace(rr wire.RRset) error {
	apex := rr.Name == c.origin
	switch {
	case rr.Type == dns.TypeSOA && !apex:
		return fmt.Errorf("the SOA record is at %s, not at the apex %s; name it @, or correct the name of the zone", rr.Name, c.origin)
	case !rr.Name.Within(c.origin):
		return fmt.Errorf("%s is outside the zone %s; drop the final dot if the name is relative, or move the record to its own zone", rr.Name, c.origin)
	case rr.Type == dns.TypeCNAME && apex:
		return fmt.Errorf("the apex %s cannot be a CNAME; give it A, AAAA or HTTPS records instead", c.origin)
	case wire.LivesInParent(rr.Type) && apex:
		return fmt.Errorf("the DS record of %s belongs to the parent zone; move it there", c.origin)
	case rr.Type == dns.TypeNS && !apex && rr.Name.Label() == "*":
		return fmt.Errorf("the wildcard %s cannot be delegated (RFC 4592 §4.2); delegate each name by itself", rr.Name)
	}
	return nil
}

// checkPair applies RFC 2181 §10.1 and RFC 6672 §2.4 to two records of one name.
func checkPair(rr, other wire.RRset) error {
	if rr.Type == other.Type {
		single := rr.Type == dns.TypeSOA || rr.Type == dns.TypeCNAME || rr.Type == dns.TypeDNAME
		if single && !rr.SameData(other) {
			return fmt.Errorf("%s has a second %s record; keep only one", rr.Name, wire.TypeString(rr.Type))
		}
		return nil
	}
	if rr.Type == dns.TypeCNAME {
		rr, other = other, rr
	}
	besideAlias := []uint16{dns.TypeRRSIG, dns.TypeNSEC, dns.TypeNSEC3, dns.TypeKEY} // RFC 4035 §2.5
	if other.Type == dns.TypeCNAME && !slices.Contains(besideAlias, rr.Type) {
		return fmt.Errorf("%s has both CNAME and %s records; an alias stands alone, so remove one of them", rr.Name, wire.TypeString(rr.Type))
	}
	return nil
}

func checkHashing(rr wire.RRset) error {
	if rr.Type != dns.TypeNSEC3 && rr.Type != dns.TypeNSEC3PARAM {
		return nil
	}
	h, ok := readHashing(rr.Data.First())
	if !ok {
		return errors.New("the NSEC3 parameters are malformed or name an unknown hash; sign the zone again with SHA-1 (1)")
	}
	if h.iterations > maxIterations {
		return fmt.Errorf("%d NSEC3 iterations are more than %d; sign the zone again with 0 (RFC 9276)", h.iterations, maxIterations)
	}
	if _, ok := ownerHash(rr.Name); !ok && rr.Type == dns.TypeNSEC3 {
		return fmt.Errorf("the owner %s of an NSEC3 record is not a hash; sign the zone again", rr.Name)
	}
	return nil
}
