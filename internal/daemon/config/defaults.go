package config

import (
	"cmp"
	"fmt"
)

// A defaultValue is what holds where the file leaves a key out.
type defaultValue struct {
	toml  string // as the file would give it; empty for the zero value
	words string // what the docs say in place of toml, if anything
}

// byDefault gives the default, in TOML.
func (k key) byDefault(toml string) key {
	k.home.toml = toml
	return k
}

// inPublic gives the default of the public profile, where that differs.
func (k key) inPublic(toml string) key {
	k.public.toml = toml
	return k
}

// defaultMeans puts the default in words, for one that is long or that leaves the choice to the daemon.
func (k key) defaultMeans(words string) key {
	k.home.words = words
	return k
}

// publicMeans is defaultMeans for the public profile.
func (k key) publicMeans(words string) key {
	k.public.words = words
	return k
}

// setDefaults reads each default as if the file gave it. One that its own key refuses is a bug, and panics.
func setDefaults(keys []key, profile Profile) {
	for _, k := range keys {
		if k.repeated {
			continue // each entry gets its defaults as it is read
		}
		setDefaults(k.members, profile)
		toml := k.home.toml
		if profile == Public {
			toml = cmp.Or(k.public.toml, toml)
		}
		if toml == "" {
			continue
		}
		if err := k.readText(toml); err != nil {
			panic(fmt.Sprintf("config: the default of %s: %v", k.name, err))
		}
	}
}

func (k key) readText(toml string) error {
	root, err := parseDocument([]byte(k.name+" = "+toml), "")
	if err != nil {
		return err
	}
	var d decoder
	k.read(&d, root.byKey[k.name])
	return d.err()
}
