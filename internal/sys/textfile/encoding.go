package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

var (
	errUTF16 = errors.New("damaged UTF-16 text; save it again as UTF-8")
	errUTF32 = errors.New("damaged UTF-32 text; save it again as UTF-8")
)

func toUTF8(raw []byte) ([]byte, error) {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xFF\xFE\x00\x00"):
		return fromUTF32(raw, binary.LittleEndian)
	case starts("\x00\x00\xFE\xFF"):
		return fromUTF32(raw, binary.BigEndian)
	case starts("\xFF\xFE"):
		return fromUTF16(raw, binary.LittleEndian)
	case starts("\xFE\xFF"):
		return fromUTF16(raw, binary.BigEndian)
	case isUTF16(raw, binary.LittleEndian):
		return fromUTF16(raw, binary.LittleEndian)
	case isUTF16(raw, binary.BigEndian):
		return fromUTF16(raw, binary.BigEndian)
	case utf8.Valid(raw):
		return raw, nil
	}
	return fromWindows1252(raw), nil
}

// isUTF16 reports whether the start of raw is mostly ASCII when read as UTF-16.
// That takes NUL bytes, which no other text has.
func isUTF16(raw []byte, order binary.ByteOrder) bool {
	const sample = 2048
	units, ascii := min(len(raw)/2, sample), 0
	for i := range units {
		if unit := order.Uint16(raw[2*i:]); unit >= '\t' && unit < utf8.RuneSelf {
			ascii++
		}
	}
	return ascii > units/2
}

// fromUTF16 refuses what the decoders of x/text would silently turn into U+FFFD.
func fromUTF16(raw []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(raw)/2+1)
	for ; len(raw) >= 2; raw = raw[2:] {
		r := rune(order.Uint16(raw))
		if utf16.IsSurrogate(r) {
			raw = raw[2:]
			if len(raw) < 2 {
				return nil, errUTF16
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(raw)))
			if r == utf8.RuneError {
				return nil, errUTF16
			}
		}
		text = utf8.AppendRune(text, r)
	}
	if !isEnd(raw) {
		return nil, errUTF16
	}
	return text, nil
}

func fromUTF32(raw []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(raw)/4+1)
	for ; len(raw) >= 4; raw = raw[4:] {
		r := rune(order.Uint32(raw))
		if !utf8.ValidRune(r) {
			return nil, errUTF32
		}
		text = utf8.AppendRune(text, r)
	}
	if !isEnd(raw) {
		return nil, errUTF32
	}
	return text, nil
}

// isEnd accepts the single byte that tools unaware of wide encodings append.
func isEnd(rest []byte) bool {
	return len(rest) == 0 || string(rest) == ctrlZ || string(rest) == "\n"
}

// fromWindows1252 converts only the bytes that are not UTF-8, since a file edited in two programs holds both.
func fromWindows1252(raw []byte) []byte {
	text := make([]byte, 0, len(raw)+len(raw)/8)
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(raw[0])
		}
		text, raw = utf8.AppendRune(text, r), raw[size:]
	}
	return text
}
