package config

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// unknownKey describes a key that its table does not have, and guesses what was meant.
func (d *decoder) unknownKey(v *value, header string, keys []key) string {
	what := fmt.Sprintf("unknown key %q", v.key)
	if v.kind == unstable.Table {
		what = fmt.Sprintf("unknown table %q", v.key)
	}
	if header != "" {
		what += " in " + header
	}
	if home := d.homeOf(v.key); home != "" {
		return what + "; it belongs " + home
	}
	if near, ok := nearest(v.key, names(keys)); ok {
		return fmt.Sprintf("%s; did you mean %q?", what, near)
	}
	for _, k := range d.schema {
		if near, ok := nearest(v.key, names(k.members)); ok {
			return fmt.Sprintf("%s; did you mean %q under %s?", what, near, k.header())
		}
	}
	return what + "; use one of " + strings.Join(names(keys), ", ")
}

// homeOf says where a key is accepted, if anywhere.
func (d *decoder) homeOf(name string) string {
	for _, k := range d.schema {
		if index(k.members, name) >= 0 {
			return "under " + k.header()
		}
	}
	if i := index(d.schema, name); i >= 0 && d.schema[i].members == nil {
		return "at the top of the file, before the first table"
	}
	return ""
}

func names(keys []key) []string {
	all := make([]string, len(keys))
	for i, k := range keys {
		all[i] = k.name
	}
	return all
}

// nearest returns the candidate that word is most likely a misspelling of.
func nearest(word string, candidates []string) (string, bool) {
	word = strings.ToLower(word)
	best, least := "", max(2, len(word)/3)+1
	for _, candidate := range candidates {
		if len(word) > 2*len(candidate) {
			continue
		}
		if edits := distance(word, candidate); edits < least && edits < len(candidate)-1 {
			best, least = candidate, edits
		}
	}
	return best, best != ""
}

// distance counts the insertions, deletions and substitutions that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// syntaxFix guesses the fix for a line that is not TOML.
func syntaxFix(complaint, line string) string {
	name, written, isPair := strings.Cut(line, "=")
	written, _, _ = strings.Cut(written, " #")
	name, written = strings.TrimSpace(name), strings.TrimSpace(written)
	switch bare := strings.ToLower(written); {
	case strings.Contains(complaint, "already"):
		return "give each key and table once, and start each zone with [[zone]], [[forward]] or [[stub]]"
	case strings.ContainsAny(line, "“”‘’"):
		return `use straight quotes (")`
	case strings.Contains(line, textfile.NoBreakSpace):
		return "this line has a no-break space, as text pasted from a page may; type a plain one"
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return "start a comment with #"
	case strings.Contains(line, `\`):
		return "put a path with backslashes in single quotes"
	case strings.Count(line, `"`)%2 == 1:
		return `add the missing "`
	case strings.Contains(complaint, "array") && !strings.HasPrefix(line, "[["),
		strings.HasPrefix(written, "["), strings.HasPrefix(line, `"`):
		return `write a list like ["a", "b"], with quotes, commas and the closing bracket`
	case strings.HasPrefix(line, "["):
		return "write a table like [server] or [[zone]], on a line of its own"
	case !isPair, written == "":
		return "write a setting as key = value"
	case bare == "true", bare == "yes", bare == "on":
		return "write " + name + " = true"
	case bare == "false", bare == "no", bare == "off":
		return "write " + name + " = false"
	case !strings.ContainsAny(written, `"'{`):
		return fmt.Sprintf("put the value in quotes: %s = %q", name, written)
	}
	return "write one key = value on each line"
}

// printable keeps control characters of the file away from the terminal. Unlike present.Printable
// it keeps letters beyond ASCII, which a suggested fix or the name of a list may need.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
