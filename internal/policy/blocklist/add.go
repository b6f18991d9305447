package blocklist

import (
	"fmt"
	"slices"
)

func (p *parser) addName(text []byte, does effect, c class) error {
	var valid bool
	p.name, valid = appendName(p.name[:0], text)
	if !valid {
		return errName
	}
	if isOwnHost(p.name) {
		p.understood = true
		return nil
	}
	if does&(blockName|blockHost|blockBare) != 0 && isOneLabel(p.name) {
		return errName // a lone word, such as "Forbidden"
	}
	if does&allowing == 0 && c&badfilter == 0 && isVital(p.name) {
		if err := p.tooWide(); err != nil {
			return err
		}
	}
	p.list.names[c].arena.add(does, p.name)
	p.understood = true
	return nil
}

func (p *parser) addPattern(rule []byte) error {
	if p.seen[string(rule)] {
		return nil
	}
	// These limits come before compiling, so that the rules past them cost little.
	if len(p.list.patterns) == maxPatterns {
		return p.overLimit(errManyPatterns)
	}
	regexesFull := p.regexes == maxRegexes || p.regexSum >= maxRegexSum
	if regexesFull && (isPiholeRegex(rule) || hasPrefix(rule, "/") || hasPrefix(rule, "@@/")) {
		return p.overLimit(errManyRegexes)
	}
	added, err := parsePattern(string(rule))
	if err != nil {
		return err
	}
	if !added.allows && added.class&badfilter == 0 && !added.narrow() && coversVital(added) {
		if err := p.tooWide(); err != nil {
			return err
		}
	}
	if len(added.needs) == 0 {
		if p.unindexed == maxUnindexed {
			return p.overLimit(errManyUnindexed)
		}
		p.unindexed++
	}
	if added.regex != nil {
		p.regexes++
		p.regexSum += added.size
	}
	p.list.patterns = append(p.list.patterns, added)
	p.seen[added.text], p.understood = true, true
	return nil
}

// overLimit warns of the first rule that a limit keeps out, and returns that limit.
func (p *parser) overLimit(limit error) error {
	if !slices.Contains(p.limits, limit) {
		p.limits = append(p.limits, limit)
		p.list.warnings = append(p.list.warnings, fmt.Sprintf("%.80q and later rules like it are skipped: %v", p.current, limit))
	}
	return limit
}

func (p *parser) skip(text []byte, reason error) {
	if p.list.skipped == 0 {
		p.list.firstSkipped = fmt.Sprintf("%.60s", text)
	}
	p.list.skipped++
	if p.exception { // without it, more is blocked than the author meant
		p.warn(&p.exceptionWarnings, "the exception %.80q is skipped: %v", text, reason)
	}
}

// warn counts a warning among those of its kind, and keeps the first few. The format quotes the rule.
func (p *parser) warn(count *int, format string, args ...any) {
	*count++
	if *count <= maxWarnings {
		p.list.warnings = append(p.list.warnings, fmt.Sprintf(format, args...))
	}
}
