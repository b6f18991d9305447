package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// maxMistakes keeps the report readable when the file is not meant for us at all.
const maxMistakes = 20

// A key is a name that a table accepts, and the way to store its value.
type key struct {
	name     string
	read     func(d *decoder, v *value)
	members  []key // of a table
	repeated bool  // as [[name]]
	needed   bool
}

// A parser converts a value, or says what is wrong with it and how to fix it.
type parser[T any] func(v *value) (T, error)

func setting[T any](name string, field *T, parse parser[T]) key {
	return key{name: name, read: func(d *decoder, v *value) {
		if parsed, err := parse(v); err != nil {
			d.failf(v.at, "%s: %w", name, err)
		} else {
			*field = parsed
		}
	}}
}

// list replaces the default with the items of an array.
func list[T any](name string, field *[]T, parse parser[T]) key {
	return key{name: name, read: func(d *decoder, v *value) {
		*field = nil
		if v.kind != unstable.Array {
			example := `"…"`
			if v.kind == unstable.String {
				example = v.String()
			}
			d.failf(v.at, "%s: %s is not a list; write %s = [%s]", name, v, name, example)
			return
		}
		for _, item := range v.items {
			if parsed, err := parse(item); err != nil {
				d.failf(item.at, "%s: %w", name, err)
			} else {
				*field = append(*field, parsed)
			}
		}
	}}
}

func table(name string, members []key) key {
	k := key{name: name, members: members}
	k.read = func(d *decoder, v *value) {
		if v.kind != unstable.Table {
			d.failf(v.at, "%s must be one table, not %s; write %s on a line above its keys", name, v, k.header())
			return
		}
		d.table(v, k.header(), members)
	}
	return k
}

// tables reads the entries of [[name]], whose keys method is told where each starts.
func tables[T any](name string, field *[]T, keys func(*T, Position) []key) key {
	k := key{name: name, members: keys(new(T), Position{}), repeated: true}
	k.read = func(d *decoder, v *value) {
		if v.kind != unstable.Array || slices.ContainsFunc(v.items, func(item *value) bool { return item.kind != unstable.Table }) {
			d.failf(v.at, "%s is a list of tables; start each with %s, in double brackets", name, k.header())
			return
		}
		for _, item := range v.items {
			var entry T
			d.table(item, k.header(), keys(&entry, item.at))
			*field = append(*field, entry)
		}
	}
	return k
}

func (k key) header() string {
	if k.repeated {
		return "[[" + k.name + "]]"
	}
	return "[" + k.name + "]"
}

func (k key) required() key {
	k.needed = true
	return k
}

// then runs a further step after the value is read without a mistake.
func (k key) then(step func(v *value) error) key {
	read := k.read
	k.read = func(d *decoder, v *value) {
		before := len(d.mistakes)
		if read(d, v); len(d.mistakes) > before {
			return
		}
		if err := step(v); err != nil {
			d.failf(v.at, "%s: %w", k.name, err)
		}
	}
	return k
}

// located notes where the key is written.
func (k key) located(at *Position) key {
	return k.then(func(v *value) error {
		*at = v.at
		return nil
	})
}

func (k key) nonEmpty(fix string) key {
	return k.then(func(v *value) error {
		if len(v.items) == 0 {
			return errors.New("the list is empty; " + fix)
		}
		return nil
	})
}

// orOne lets a single value stand for a list of one.
func (k key) orOne() key {
	read := k.read
	k.read = func(d *decoder, v *value) {
		if v.kind != unstable.Array {
			v = &value{at: v.at, kind: unstable.Array, items: []*value{v}}
		}
		read(d, v)
	}
	return k
}

// A decoder stores values and goes on after mistakes, to report them all at once.
type decoder struct {
	schema   []key
	mistakes []mistake
}

type mistake struct {
	line int
	err  error
}

func (d *decoder) failf(at Position, format string, args ...any) {
	d.mistakes = append(d.mistakes, mistake{at.Line, at.Errorf(format, args...)})
}

// table reads the members of v. The header is empty at the top of the file.
func (d *decoder) table(v *value, header string, keys []key) {
	seen := make([]*value, len(keys))
	for _, member := range v.items {
		switch i := index(keys, member.key); {
		case i < 0:
			d.failf(member.at, "%s", d.unknownKey(member, header, keys))
		case seen[i] != nil:
			d.failf(member.at, "%s is already given on line %d in other letter case; spell both alike or keep one", keys[i].name, seen[i].at.Line)
		default:
			seen[i] = member
			keys[i].read(d, member)
		}
	}
	for i, k := range keys {
		if k.needed && seen[i] == nil {
			d.failf(v.at, "%s has no %s; add a line %s = … below it", header, k.name, k.name)
		}
	}
}

func index(keys []key, name string) int {
	return slices.IndexFunc(keys, func(k key) bool { return strings.EqualFold(k.name, name) })
}

func (d *decoder) err() error {
	slices.SortStableFunc(d.mistakes, func(a, b mistake) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for i, m := range d.mistakes {
		if i == maxMistakes {
			errs = append(errs, fmt.Errorf("and %d more", len(d.mistakes)-i))
			break
		}
		errs = append(errs, m.err)
	}
	return errors.Join(errs...)
}
