package present

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// international admits underscores and wildcards, which host names lack.
var international = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.BidiRule())

// ToASCII returns the xn-- form of an international name (RFC 5891 §5).
func ToASCII(text string) (string, error) { return international.ToASCII(text) }

// ParseName reads a name as people type it, international ones too.
func ParseName(text string) (wire.Name, error) {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return wire.ParseName(text)
	}
	ascii, err := ToASCII(text)
	if err != nil || !utf8.ValidString(text) {
		return "", fmt.Errorf("%q is not a valid international domain name", text)
	}
	return wire.ParseName(ascii)
}
