// Package present converts between DNS data and the text that people type and read.
package present

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/miekg/dns"
)

// Printable writes every octet that could steer a terminal as \DDD (RFC 1035 §5.1).
func Printable(text string) string {
	var b strings.Builder
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' {
			fmt.Fprintf(&b, `\%03d`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// Data returns the RDATA of a record as printable text.
func Data(rr dns.RR) string {
	if null, ok := rr.(*dns.NULL); ok { // miekg/dns would print its raw octets
		rr = &dns.RFC3597{Hdr: null.Hdr, Rdata: hex.EncodeToString([]byte(null.Data))}
	}
	const headerFields = 4 // owner, TTL, class and type
	fields := strings.SplitN(rr.String(), "\t", headerFields+1)
	return Printable(strings.TrimSpace(fields[len(fields)-1]))
}

// Count returns a number with its noun, as in "1 record" and "2 records".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// JSON writes a value as every command's --json does.
func JSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
