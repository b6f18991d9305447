package blocklist

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"unicode/utf8"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// The limits of one list.
const (
	maxPatterns  = 100_000
	maxRegexes   = 5000
	maxRegexSum  = 500_000 // instructions
	maxUnindexed = 100     // patterns that are tried on every name
	maxWarnings  = 20      // of one kind
)

// Reasons to skip a rule.
var (
	errSyntax   = errors.New("it is in no known form")
	errName     = errors.New("it has no valid name")
	errBrowser  = errors.New("it needs more than a host name")
	errModifier = errors.New("it has a modifier that a resolver cannot apply")

	errManyPatterns  = fmt.Errorf("a list may have %d patterns", maxPatterns)
	errManyRegexes   = fmt.Errorf("a list may have %d regular expressions, of %d instructions in all", maxRegexes, maxRegexSum)
	errManyUnindexed = fmt.Errorf("a list may have %d patterns without two fixed characters in a row", maxUnindexed)
)

// A parser collects the rules of a list, line by line.
type parser struct {
	reading
	list       *List
	begun      bool   // whether there was a line that is no comment
	understood bool   // whether there was a usable rule or a hosts line
	address    string // of the last hosts line, which the next is likely to repeat
	name       []byte // reused for each name in wire form
	zone       zoneState
	doubtful   [][]byte // rules for top-level domains, which wait for the end of the list

	current   []byte // the line being read
	exception bool   // whether that is one

	seen                            map[string]bool // the text of each pattern
	regexes, regexSum, unindexed    int
	exceptionWarnings, wideWarnings int
	limits                          []error // those that were reached
}

func newParser(how reading) *parser {
	return &parser{reading: how, list: &List{subdomains: how.subdomains}, seen: make(map[string]bool)}
}

func (p *parser) line(line []byte) (err error) {
	if !isPlainASCII(line) {
		if bytes.IndexByte(line, 0) >= 0 {
			return errors.New("binary data, not a blocklist")
		}
		line, err = textfile.Decode(line)
		if err != nil {
			return err
		}
		line = bytes.ReplaceAll(line, []byte(textfile.NoBreakSpace), []byte(" "))
	}
	indented := hasPrefix(line, " ") || hasPrefix(line, "\t")
	line = bytes.TrimSpace(line)
	if len(line) == 0 || isComment(line) {
		return nil
	}
	if !p.begun {
		p.begun = true
		switch line[0] {
		case '<':
			return errors.New("an HTML or XML page, not a blocklist")
		case '{':
			return errors.New("JSON, not a blocklist")
		}
	}
	p.current, p.exception = line, hasPrefix(line, "@@")
	if err := p.rule(line, indented); err != nil {
		p.skip(line, err)
	}
	return nil
}

func (p *parser) finish() (*List, error) {
	if p.zone.open {
		return nil, errors.New("the bracket of the SOA record is never closed")
	}
	p.decideDoubtful()
	l := p.list
	if !p.understood && l.skipped > 0 {
		return nil, fmt.Errorf("no line is a rule that a resolver can apply; the first is %q", l.firstSkipped)
	}
	if more := p.exceptionWarnings - maxWarnings; more > 0 {
		l.warnings = append(l.warnings, fmt.Sprintf("%d more exceptions are skipped", more))
	}
	if more := p.wideWarnings - maxWarnings; more > 0 {
		l.warnings = append(l.warnings, fmt.Sprintf("%d more rules are for a whole top-level domain", more))
	}
	l.prepare()
	return l, nil
}

func isComment(line []byte) bool {
	switch line[0] {
	case '!', ';':
		return true
	case '#':
		return !hasPrefix(line, "##.") && !hasPrefix(line, "##[") // these hide page elements
	case '[':
		lower := bytes.ToLower(line)
		return hasPrefix(lower, "[adblock") || hasPrefix(lower, "[adguard") || hasPrefix(lower, "[ublock")
	}
	return false
}

// rule reads a line that is no comment, or says why it cannot.
func (p *parser) rule(line []byte, indented bool) error {
	first, rest := cutField(line)
	switch {
	case p.zone.open:
		return p.zoneLine(line, indented)
	case hasPrefix(first, "local-zone:") || hasPrefix(first, "local-data:"):
		option, value, _ := bytes.Cut(line, []byte(":"))
		return p.unbound(string(option), value)
	case string(first) == "server:":
		if len(rest) == 0 || rest[0] == '#' {
			return nil
		}
		return errSyntax
	case len(rest) == 0 || isRemark(rest):
		return p.word(first)
	case p.isAddress(first):
		p.hosts(rest)
		return nil
	}
	return p.zoneLine(line, indented)
}

func isRemark(text []byte) bool { return text[0] == '#' || text[0] == '!' || text[0] == ';' }

// word reads a rule that has no blanks.
func (p *parser) word(rule []byte) error {
	name := bytes.TrimPrefix(rule, []byte("*."))
	switch plain := !hasPunctuation(name); {
	case plain && (len(name) < len(rule) || rule[0] == '.'):
		return p.wildcard(rule)
	case plain && rule[0] != '-': // no host name starts so, but a part of one may
		return p.addName(rule, blockBare, 0)
	case isDnsmasq(rule):
		return p.dnsmasq(rule)
	case isPiholeRegex(rule):
		return p.addPattern(rule)
	}
	adblock, err := splitAdblock(rule)
	if err != nil {
		return err
	}
	if name, does := adblock.plainName(); does != 0 {
		return p.addName(name, does, adblock.class)
	}
	return p.addPattern(rule)
}

// hasPunctuation reports whether text has ASCII that no host name has.
func hasPunctuation(text []byte) bool {
	for _, c := range text {
		if spelling[c] != c && c != '.' && c < utf8.RuneSelf && (c < 'A' || c > 'Z') {
			return true
		}
	}
	return bytes.IndexByte(text, oddMark[0]) >= 0
}

func (p *parser) isAddress(field []byte) bool {
	if string(field) == p.address {
		return true
	}
	address := string(field)
	if _, err := netip.ParseAddr(address); err != nil {
		return false
	}
	p.address = address
	return true
}

// hosts takes what follows the address of a hosts line.
func (p *parser) hosts(names []byte) {
	names, _, _ = bytes.Cut(names, []byte("#"))
	for len(names) > 0 {
		var name []byte
		name, names = cutField(names)
		if string(name) == p.address {
			continue
		}
		if err := p.addName(name, blockHost, 0); err != nil {
			p.skip(name, err)
		}
	}
}

// cutField splits text, which starts with no blank, at its first run of blanks.
func cutField(text []byte) (field, rest []byte) {
	for i, c := range text {
		if c == ' ' || c == '\t' {
			return text[:i], bytes.TrimSpace(text[i:])
		}
	}
	return text, nil
}

func hasPrefix(text []byte, prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }
