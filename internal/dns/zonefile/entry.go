package zonefile

import (
	"errors"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

var (
	errQuote = errors.New(`a quote is not closed; add the missing " on this line`)
	errOpen  = errors.New("a parenthesis is not closed; add ) after the last field of this record")
	errClose = errors.New("there is a ) without a (; remove it or add the other")
)

// An entry is one record or directive, without comments and parentheses (RFC 1035 §5.1).
type entry struct {
	line     int // on which it starts
	indented bool
	fields   []string
}

// A scanner cuts text into entries. The ZoneParser is given one at a time because it
// tells no line numbers, and takes the fields that a record lacks from the next line.
type scanner struct {
	rest string // ends in a newline
	line int
}

// next returns the entry that starts on the next line. It has no fields if that is blank.
func (s *scanner) next() (entry, error) {
	s.line++
	e := entry{line: s.line, indented: skipBlanks(s.rest) != s.rest}
	for depth := 0; s.rest != ""; {
		s.rest = skipBlanks(s.rest)
		size := 1
		switch s.rest[0] {
		case ';':
			size = strings.IndexByte(s.rest, '\n')
		case '(':
			depth++
		case ')':
			depth--
			if depth < 0 {
				return e, errClose
			}
		case '\n':
			if depth == 0 {
				s.rest = s.rest[1:]
				return e, nil
			}
			s.line++
		default:
			size = fieldLength(s.rest)
			if size < 0 {
				e.line = s.line
				return e, errQuote
			}
			e.fields = append(e.fields, s.rest[:size])
		}
		s.rest = s.rest[size:]
	}
	return e, errOpen
}

func skipBlanks(text string) string { return strings.TrimLeft(text, " \t"+textfile.NoBreakSpace) }

// fieldLength measures the field that starts text, or returns -1 if the line ends inside quotes.
func fieldLength(text string) int {
	quoted := false
	for i := 0; ; i++ {
		switch c := text[i]; {
		case c == '\n' && quoted:
			return -1
		case c == '\\' && text[i+1] != '\n':
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && (strings.IndexByte(" \t\n;()", c) >= 0 || strings.HasPrefix(text[i:], textfile.NoBreakSpace)):
			return i
		}
	}
}

// A preamble describes the fields between the owner and the RDATA.
type preamble struct {
	hasTTL bool
	length int // in fields, the last of which should be the type
}

func readPreamble(fields []string) preamble {
	var p preamble
	for _, field := range fields {
		p.length++
		switch {
		case !p.hasTTL && isTTL(field):
			p.hasTTL = true
		case !isClass(field):
			return p
		}
	}
	return p
}

func isTTL(field string) bool {
	return field[0]-'0' < 10 && strings.Trim(field, "0123456789smhdwSMHDW") == ""
}

func isClass(field string) bool {
	field = strings.ToUpper(field)
	return dns.StringToClass[field] != 0 || strings.HasPrefix(field, "CLASS")
}
