package config

import (
	"errors"
	"slices"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A key declares a setting, or a table of them. It is bound to the fields of one Config.
type key struct {
	name   string
	read   func(d *decoder, v *value)
	needed bool

	// Of a setting:
	effect       Effect
	field        field
	home, public defaultValue
	describe     func(*fingerprint) // nil unless cached data depends on the setting

	// Of a table:
	members  []key
	repeated bool           // as [[name]]
	entries  func() [][]key // the members of each entry of a repeated table
}

// A parser converts a value, or says what is wrong with it and how to fix it.
type parser[T any] func(v *value) (T, error)

// setting declares a key with one value. Its default is the zero value, unless byDefault gives another.
func setting[T comparable](name string, effect Effect, field *T, parse parser[T]) key {
	return key{name: name, effect: effect, field: scalarField[T]{field}, read: func(d *decoder, v *value) {
		if parsed, err := parse(v); err != nil {
			d.failf(v.at, "%s: %w", name, err)
		} else {
			*field = parsed
		}
	}}
}

// list declares a key whose value is an array.
func list[T comparable](name string, effect Effect, field *[]T, parse parser[T]) key {
	return key{name: name, effect: effect, field: listField[T]{field}, read: readList(name, field, parse)}
}

// readList replaces the default with the items of an array.
func readList[T any](name string, field *[]T, parse parser[T]) func(*decoder, *value) {
	return func(d *decoder, v *value) {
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
	}
}

// table declares [name].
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

// tables declares the entries of [[name]], whose keys method is told where each starts.
func tables[T any](name string, field *[]T, keys func(*T, Position) []key) key {
	k := key{name: name, members: keys(new(T), Position{}), repeated: true}
	k.read = func(d *decoder, v *value) {
		if v.kind != unstable.Array || slices.ContainsFunc(v.items, func(item *value) bool { return item.kind != unstable.Table }) {
			d.failf(v.at, "%s is a list of tables; start each with %s, in double brackets", name, k.header())
			return
		}
		for _, item := range v.items {
			var entry T
			members := keys(&entry, item.at)
			setDefaults(members, d.profile)
			d.table(item, k.header(), members)
			*field = append(*field, entry)
		}
	}
	k.entries = func() [][]key {
		var all [][]key
		for _, entry := range *field { // a copy, since keys writes the position
			all = append(all, keys(&entry, Position{}))
		}
		return all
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
		read(d, v)
		if len(d.mistakes) > before {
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
