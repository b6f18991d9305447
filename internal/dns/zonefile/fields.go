package zonefile

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

func number(octets int, mnemonics map[string]uint64) part {
	return func(e *encoder) error {
		value, err := e.takeNumber(octets, mnemonics)
		for i := octets - 1; i >= 0; i-- {
			e.out = append(e.out, byte(value>>(8*i)))
		}
		return err
	}
}

func period(e *encoder) error {
	field := e.take()
	seconds, ok := parsePeriod(field)
	if !ok {
		return fmt.Errorf("%.80q is not a time such as 3600 or 1h", field)
	}
	e.out = binary.BigEndian.AppendUint32(e.out, seconds)
	return nil
}

// instant reads a date or seconds since 1970 (RFC 4034 §3.2).
func instant(e *encoder) error {
	const layout = "20060102150405"
	if len(e.fields[0]) != len(layout) {
		return number(4, nil)(e)
	}
	field := e.take()
	text, leap := field, int64(0)
	if minute, ok := strings.CutSuffix(field, "60"); ok { // a leap second, which the time package refuses
		text, leap = minute+"59", 1
	}
	when, err := time.Parse(layout, text)
	if err != nil {
		return fmt.Errorf("%q is not a date like YYYYMMDDHHMMSS", field)
	}
	e.out = binary.BigEndian.AppendUint32(e.out, uint32(when.Unix()+leap))
	return nil
}

func ipv4(e *encoder) error {
	field := e.take()
	addr, _ := netip.ParseAddr(field)
	if !addr.Is4() {
		return fmt.Errorf("%.80q is not an IPv4 address", field)
	}
	e.out, _ = addr.AppendBinary(e.out) // which never fails
	return nil
}

func ipv6(e *encoder) error {
	field := e.take()
	addr, _ := netip.ParseAddr(field)
	if !addr.Is6() || addr.Zone() != "" {
		return fmt.Errorf("%.80q is not an IPv6 address", field)
	}
	e.out, _ = addr.AppendBinary(e.out) // which never fails
	return nil
}

func domain(e *encoder) (err error) {
	e.out, err = appendName(e.out, e.take(), e.origin)
	return err
}

// bareText has no length before it, as it ends the data.
func bareText(e *encoder) (err error) {
	e.out, err = appendText(e.out, e.take())
	return err
}

// counted puts the length before what fill appends.
func (e *encoder) counted(fill part) error {
	start := len(e.out)
	e.out = append(e.out, 0)
	if err := fill(e); err != nil {
		return err
	}
	size := len(e.out) - start - 1
	if size > maxString {
		return fmt.Errorf("a field has %d octets, and holds at most %d", size, maxString)
	}
	e.out[start] = byte(size)
	return nil
}

func charString(e *encoder) error { return e.counted(bareText) }

// charStrings splits a string that is too long, as a DKIM key often is.
func charStrings(e *encoder) error {
	var buf [maxString]byte
	for _, field := range e.takeRest() {
		for _, piece := range splitAtQuote(field) {
			text, err := appendText(buf[:0], piece)
			if err != nil {
				return err
			}
			if piece == `""` {
				e.out = append(e.out, 0)
			}
			for chunk := range slices.Chunk(text, maxString) {
				e.out = append(append(e.out, byte(len(chunk))), chunk...)
			}
		}
	}
	return nil
}

// splitAtQuote parts a"b" into its two strings. Either may be absent.
func splitAtQuote(field string) [2]string {
	for i := 0; i < len(field); i++ {
		switch field[i] {
		case '\\':
			i++
		case '"':
			return [2]string{field[:i], field[i:]}
		}
	}
	return [2]string{field}
}

func (e *encoder) appendHex(text string) (err error) {
	e.out, err = hex.AppendDecode(e.out, []byte(text))
	if err != nil {
		return fmt.Errorf("%.80q is not pairs of hex digits", text)
	}
	return nil
}

func hexData(e *encoder) error { return e.appendHex(strings.Join(e.takeRest(), "")) }

func base64Data(e *encoder) (err error) {
	e.out, err = base64.StdEncoding.AppendDecode(e.out, []byte(strings.Join(e.takeRest(), "")))
	return err
}

func salt(e *encoder) error {
	return e.counted(func(e *encoder) error { return e.appendHex(strings.TrimPrefix(e.take(), "-")) })
}

var base32Hex = base32.HexEncoding.WithPadding(base32.NoPadding)

func hashedName(e *encoder) error {
	return e.counted(func(e *encoder) (err error) {
		e.out, err = base32Hex.AppendDecode(e.out, []byte(strings.ToUpper(e.take())))
		return err
	})
}

func (e *encoder) takeType() (uint16, error) {
	field := e.take()
	if rrtype, ok := parseType(field); ok {
		return rrtype, nil
	}
	rrtype, err := strconv.ParseUint(field, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%.80q is not a record type", field)
	}
	return uint16(rrtype), nil
}

func typeCode(e *encoder) error {
	rrtype, err := e.takeType()
	e.out = binary.BigEndian.AppendUint16(e.out, rrtype)
	return err
}

func setBit(bitmap []byte, bit int) []byte {
	for len(bitmap) <= bit/8 {
		bitmap = append(bitmap, 0)
	}
	bitmap[bit/8] |= 0x80 >> (bit % 8)
	return bitmap
}

// typeBitmap takes types in any order (RFC 4034 §4.1.2).
func typeBitmap(e *encoder) error {
	types := make([]uint16, 0, 16)
	for len(e.fields) > 0 {
		rrtype, err := e.takeType()
		if err != nil {
			return err
		}
		types = append(types, rrtype)
	}
	slices.Sort(types)
	for len(types) > 0 {
		window, bitmap := types[0]>>8, make([]byte, 0, 32)
		for ; len(types) > 0 && types[0]>>8 == window; types = types[1:] {
			bitmap = setBit(bitmap, int(types[0]&0xff))
		}
		e.out = append(append(e.out, byte(window), byte(len(bitmap))), bitmap...)
	}
	return nil
}
