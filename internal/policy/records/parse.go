package records

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/dns/zonefile"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const (
	// defaultTTL is short, so that clients soon see an edit.
	defaultTTL = 60
	// maxLine leaves room for the largest keys in mail records, and bounds the work of Punycode.
	maxLine = 8 << 10
	example = `write it like "tv.lan A 192.168.1.5"`
)

var (
	// hostLabel is a label that a client could ask for as part of a host's name. RFC 2317 adds the slash.
	hostLabel = regexp.MustCompile(`^[a-z0-9_/-]+$`)
	// bareComment finds a semicolon outside quotes.
	bareComment = regexp.MustCompile(`^(?:[^";\\]|\\.)*;`)
	// The data of these types holds a name, and no free text.
	namingTypes = []uint16{dns.TypeCNAME, dns.TypeDNAME, dns.TypePTR, dns.TypeNS, dns.TypeMX, dns.TypeSRV, dns.TypeHTTPS, dns.TypeSVCB}
	hostTypes   = []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeCNAME, dns.TypeDNAME, dns.TypeHTTPS, dns.TypeMX}
)

// A Record is one record, and the place where it is written, if it has one.
type Record struct {
	Set      wire.RRset
	Position textfile.Position
}

// Address returns the address that the record gives to one host, if it does.
func (r Record) Address() (netip.Addr, bool) {
	if isWildcard(r.Set.Name) || (r.Set.Type != dns.TypeA && r.Set.Type != dns.TypeAAAA) {
		return netip.Addr{}, false
	}
	return netip.AddrFromSlice([]byte(r.Set.Data.First()))
}

// Parse reads a line of a zone file in which every name is complete, with a final dot or without, and may be international.
func Parse(line string) (Record, error) {
	if len(line) > maxLine {
		return Record{}, fmt.Errorf("a record of %d bytes is too long; the most is %d", len(line), maxLine)
	}
	line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
	set, err := parseSet(line)
	if err != nil {
		return Record{}, fmt.Errorf("%.80q: %w", line, err)
	}
	return Record{Set: set}, nil
}

func parseSet(line string) (wire.RRset, error) {
	line, err := normalize(line)
	if err != nil {
		return wire.RRset{}, err
	}
	parsed, err := zonefile.Parse(fmt.Sprintf("$TTL %d\n%s\n", defaultTTL, line), "", wire.Root)
	if err != nil {
		cause := cmp.Or(errors.Unwrap(err), err) // without its position, which is not in the user's file
		return wire.RRset{}, errors.New(present.Printable(strings.ReplaceAll(cause.Error(), "like @ ", "like example.com ")))
	}
	if len(parsed) != 1 {
		return wire.RRset{}, errors.New("this is no record; " + example)
	}
	sets, err := wire.FromRRs(parsed[0].RR)
	if err != nil {
		return wire.RRset{}, err
	}
	return sets[0], checkMeaning(sets[0])
}

// normalize turns what people type into what a zone file would hold.
func normalize(line string) (string, error) {
	fields := strings.Fields(line)
	switch {
	case strings.ContainsFunc(line, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return "", errors.New("it holds a line break or a control character; give each record a string of its own")
	case len(fields) == 0, strings.ContainsAny(line[:1], "$#;("):
		return "", errors.New("this is no record; " + example)
	}
	typeAt, rrtype := findType(fields)
	if rrtype == dns.TypeTXT && bareComment.MatchString(line) {
		return "", errors.New(`all after the ; would be lost as a comment; put the text in quotes, as in 'tv.lan TXT "a; b"'`)
	}
	owner, err := normalizeOwner(fields[0], rrtype)
	if err != nil {
		return "", err
	}
	if !slices.Contains(namingTypes, rrtype) || strings.ContainsAny(line, `"\;`) {
		return owner + line[len(fields[0]):], nil
	}
	fields[0] = owner
	for i := typeAt + 1; i < len(fields); i++ {
		fields[i], err = toASCII(fields[i])
		if err != nil {
			return "", err
		}
	}
	return strings.Join(fields, " "), nil
}

// findType looks past the owner, and the TTL and class that may follow it.
func findType(fields []string) (at int, rrtype uint16) {
	for at = 1; at < min(len(fields), 4); at++ {
		if rrtype, ok := dns.StringToType[strings.ToUpper(fields[at])]; ok {
			return at, rrtype
		}
	}
	return 0, dns.TypeNone
}

func normalizeOwner(owner string, rrtype uint16) (string, error) {
	addr, err := netip.ParseAddr(owner)
	switch {
	case err == nil && rrtype == dns.TypePTR:
		return present.ReverseName(addr.Unmap()).String(), nil
	case err == nil:
		return "", errors.New("the name comes first, then the type and the address; " + example)
	case owner == "@", owner == ".":
		return "", errors.New("the record needs a whole name; " + example)
	case owner[0] == '.':
		return "", fmt.Errorf("a name cannot start with a dot; write %q for all names below it", "*"+owner)
	case strings.Contains(strings.TrimPrefix(owner, "*."), "*") && owner != "*":
		return "", errors.New(`a * can only be the whole first label, as in "*.apps.example"`)
	}
	return toASCII(owner)
}

// toASCII gives the international labels of a name their xn-- form. Those before a
// label like _ipp name an instance of a service, and stay UTF-8 (RFC 6763 §4.1.1).
func toASCII(name string) (string, error) {
	labels := strings.Split(name, ".")
	for i, label := range slices.Backward(labels) {
		if strings.HasPrefix(label, "_") {
			break
		}
		if !strings.ContainsFunc(label, func(r rune) bool { return r > unicode.MaxASCII }) {
			continue
		}
		ascii, err := present.ToASCII(label)
		if err != nil || strings.ContainsAny(ascii, ` ;()"\`) { // which some symbols map to
			return "", fmt.Errorf("%.80q is not a valid international name", name)
		}
		labels[i] = ascii
	}
	return strings.Join(labels, "."), nil
}

// checkMeaning refuses what is valid in the DNS, but cannot do what was meant.
func checkMeaning(set wire.RRset) error {
	switch {
	case slices.Contains(hostTypes, set.Type) && !isHostName(withoutStar(set.Name)):
		return errors.New("the name is not that of a host; leave out any scheme, port or comma")
	case set.Type == dns.TypeDNAME && isWildcard(set.Name):
		return errors.New("a DNAME covers the names below it already; drop the *")
	case set.Type != dns.TypeCNAME && set.Type != dns.TypeDNAME:
		return nil
	}
	target := set.Target()
	if _, err := netip.ParseAddr(strings.TrimSuffix(target.String(), ".")); err == nil {
		return errors.New("an alias leads to a name; for an address use A or AAAA")
	}
	if target == wire.Root || !isHostName(target) {
		return errors.New(`an alias leads to one whole name, with no scheme, port or *; write it like "tv.lan CNAME box.lan"`)
	}
	return nil
}

func isHostName(name wire.Name) bool {
	for ; name != wire.Root; name = name.Parent() {
		if !hostLabel.MatchString(name.Label()) {
			return false
		}
	}
	return true
}

func isWildcard(name wire.Name) bool { return name.Label() == "*" }

func withoutStar(name wire.Name) wire.Name {
	if isWildcard(name) {
		return name.Parent()
	}
	return name
}
