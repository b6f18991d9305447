package wire

import (
	"cmp"
	"fmt"
	"iter"
	"strings"

	"github.com/miekg/dns"
)

const (
	maxName   = 255
	maxLabel  = 63
	maxLabels = 127
)

// A Name is a valid domain name in uncompressed wire form and lower case,
// so that equal names are equal strings. The zero Name is no name.
type Name string

// Root is the name of the root zone.
const Root Name = "\x00"

// ParseName reads a name in presentation form. The final dot is optional.
func ParseName(text string) (Name, error) {
	var buf [maxName]byte
	n, err := dns.PackDomainName(dns.Fqdn(text), buf[:], 0, nil, false)
	if err != nil || text == "" || nameLength(string(buf[:min(n, maxName)])) != n {
		return "", fmt.Errorf("%q is not a domain name", text)
	}
	return fold(string(buf[:n])), nil
}

// MustName is ParseName for names written in the source.
func MustName(text string) Name {
	name, err := ParseName(text)
	if err != nil {
		panic(err)
	}
	return name
}

// CutName splits an uncompressed name from the front of data.
// It returns the zero Name if data starts with none.
func CutName(data string) (name Name, rest string) {
	n := nameLength(data)
	return fold(data[:n]), data[n:]
}

// nameLength returns the length of the uncompressed name that starts data, or 0.
func nameLength(data string) int {
	for i := 0; i < len(data) && i < maxName && data[i] <= maxLabel; i += 1 + int(data[i]) {
		if data[i] == 0 {
			return i + 1
		}
	}
	return 0
}

// fold lowers ASCII letters. No length octet is one, as labels end at 63.
func fold(raw string) Name {
	for i := range len(raw) {
		if lower(raw[i]) != raw[i] {
			folded := []byte(raw)
			lowerAll(folded)
			return Name(folded)
		}
	}
	return Name(raw)
}

func lower(c byte) byte {
	if c-'A' < 26 {
		return c + 'a' - 'A'
	}
	return c
}

func lowerAll(b []byte) {
	for i, c := range b {
		b[i] = lower(c)
	}
}

// String returns the presentation form, in which every octet is printable.
func (n Name) String() string {
	text, _, _ := dns.UnpackDomainName([]byte(n), 0)
	return text
}

// Clone returns a copy that shares no memory with n.
func (n Name) Clone() Name { return Name(strings.Clone(string(n))) }

// Labels counts the labels, of which the root has none.
func (n Name) Labels() int {
	count := 0
	for ; len(n) > 1; n = n.Parent() {
		count++
	}
	return count
}

// Label returns the leftmost label.
func (n Name) Label() string { return string(n[1 : 1+n[0]]) }

// Parent drops the leftmost label. The root is its own parent.
func (n Name) Parent() Name {
	if n[0] == 0 {
		return n
	}
	return n[1+n[0]:]
}

// Child prepends a label, and reports false if that makes no valid name.
func (n Name) Child(label string) (Name, bool) {
	if label == "" || len(label) > maxLabel || 1+len(label)+len(n) > maxName {
		return "", false
	}
	return fold(string([]byte{byte(len(label))})+label) + n, true
}

// Suffix returns the rightmost labels of n, or all of n if it has no more.
func (n Name) Suffix(labels int) Name {
	for extra := n.Labels() - labels; extra > 0; extra-- {
		n = n.Parent()
	}
	return n
}

// Lineage yields n and then each of its ancestors, ending with the root.
func (n Name) Lineage() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		for name := n; yield(name) && len(name) > 1; {
			name = name.Parent()
		}
	}
}

// Within reports whether n is zone or lies below it.
func (n Name) Within(zone Name) bool {
	for len(n) > len(zone) && len(n) > 1 {
		n = n.Parent()
	}
	return n == zone
}

// Below reports whether n is a proper subdomain of zone.
func (n Name) Below(zone Name) bool { return n != zone && n.Within(zone) }

// Rebase replaces the suffix from with to, as a DNAME does (RFC 6672 §2.2).
// It reports false if the result is too long.
func (n Name) Rebase(from, to Name) (Name, bool) {
	prefix := n[:len(n)-len(from)]
	if len(prefix)+len(to) > maxName {
		return "", false
	}
	return prefix + to, true
}

// Compare orders names canonically (RFC 4034 §6.1).
func (n Name) Compare(other Name) int {
	var mine, theirs [maxLabels]uint8
	i, j := n.offsets(&mine), other.offsets(&theirs)
	for ; i > 0 && j > 0; i, j = i-1, j-1 {
		if c := strings.Compare(n[mine[i-1]:].Label(), other[theirs[j-1]:].Label()); c != 0 {
			return c
		}
	}
	return cmp.Compare(i, j)
}

// offsets notes where each label starts, and returns how many there are.
func (n Name) offsets(starts *[maxLabels]uint8) int {
	count := 0
	for i := 0; n[i] != 0; i += 1 + int(n[i]) {
		starts[count] = uint8(i)
		count++
	}
	return count
}
