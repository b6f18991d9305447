package blocklist

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const (
	maxName  = 255
	maxLabel = 63
)

// international maps names as a browser does before it asks, which lets underscores pass.
var international = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))

// appendName appends a host name in the form of a wire.Name. Unlike wire.ParseName
// it allocates nothing for ASCII, and refuses the punctuation of patterns and paths.
func appendName(dst, text []byte) (name []byte, valid bool) {
	if len(text) > utf8.UTFMax*maxName {
		return dst, false
	}
	if !isPlainASCII(text) {
		ascii, err := international.ToASCII(string(text))
		if err != nil {
			return dst, false
		}
		text = []byte(ascii)
	}
	text = bytes.TrimSuffix(text, []byte("."))
	numeric := false // an address ends in a number, and no name does
	for label := range bytes.SplitSeq(text, []byte(".")) {
		if len(label) == 0 || len(label) > maxLabel {
			return dst, false
		}
		dst, numeric = append(dst, byte(len(label))), true
		for _, c := range label {
			switch {
			case 'A' <= c && c <= 'Z':
				c, numeric = c+'a'-'A', false
			case 'a' <= c && c <= 'z', c == '-', c == '_':
				numeric = false
			case c < '0' || c > '9':
				return dst, false
			}
			dst = append(dst, c)
		}
	}
	return append(dst, 0), !numeric && len(text)+2 <= maxName
}

// isPlainASCII reports whether text has only printable ASCII and tabs.
func isPlainASCII(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf || (c < ' ' && c != '\t') {
			return false
		}
	}
	return true
}

func isOneLabel(name []byte) bool { return len(name) == int(name[0])+2 }

// isOwnHost reports whether a name is one that hosts files give the machine itself.
func isOwnHost(name []byte) bool {
	label, parent := name[1:1+name[0]], name[1+name[0]:]
	switch string(label) {
	case "localhost", "localhost4", "localhost6":
		return isOneLabel(name) || (isOneLabel(parent) && hasPrefix(parent[1:], "localdomain"))
	case "local", "broadcasthost":
		return isOneLabel(name)
	}
	return isOneLabel(name) && hasPrefix(label, "ip6-")
}
