package main

import (
	"fmt"
	"strings"
	"unicode"
)

// A roff is a page in the language of man(7).
type roff struct{ strings.Builder }

func (r *roff) request(name string, args ...string) {
	r.WriteString("." + name)
	for _, arg := range args {
		r.WriteString(` "` + escapeRoff(arg) + `"`)
	}
	r.WriteString("\n")
}

// text adds lines that are to be filled.
func (r *roff) text(text string) {
	for line := range strings.Lines(text) {
		r.line(strings.TrimSpace(line))
	}
}

func (r *roff) line(line string) {
	if strings.HasPrefix(line, ".") {
		r.WriteString(`\&`)
	}
	r.WriteString(escapeRoff(line) + "\n")
}

// prose adds a help text. Its indented lines are commands or tables, and each stays a line.
func (r *roff) prose(text string) {
	for line := range strings.Lines(text) {
		line = strings.TrimRightFunc(line, unicode.IsSpace)
		switch {
		case line == "":
			r.request("PP")
		case line[0] == ' ' || line[0] == '\t':
			r.line("  " + strings.TrimSpace(line)) // a leading space breaks the line before it
			r.request("br")
		default:
			r.line(line)
		}
	}
}

// roffEscapes are the characters that roff would obey, or set in a form that a shell does not know.
var roffEscapes = map[rune]string{
	'\\': `\e`, '-': `\-`, '"': `\(dq`, '\'': `\(aq`, '`': `\(ga`, '~': `\(ti`, '^': `\(ha`,
}

func escapeRoff(text string) string {
	var b strings.Builder
	for _, c := range text {
		switch {
		case roffEscapes[c] != "":
			b.WriteString(roffEscapes[c])
		case c > unicode.MaxASCII:
			fmt.Fprintf(&b, `\[u%04X]`, c)
		default:
			b.WriteRune(c)
		}
	}
	return b.String()
}
