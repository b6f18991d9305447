package config

import "slices"

// An Effect is what it takes to apply a new value of a setting to a running daemon.
type Effect string

// The effects.
const (
	// Live is for a setting that every reload reads anew.
	Live Effect = "live"
	// NewEngine is for one that the resolver is built with. A new resolver takes over the cache.
	NewEngine Effect = "new engine"
	// NewCache is for one that needs a new cache as well. That takes over the old entries,
	// except in the zones whose fingerprint changed: see [Config.CacheFingerprint].
	NewCache Effect = "new cache"
	// Restart is for one that a reload reports and leaves as it was. A key of a [[table]] cannot have it.
	Restart Effect = "restart"
)

// KeepUntilRestart puts back the running values of the settings that need a restart,
// and returns the keys of those that had changed.
func (c *Config) KeepUntilRestart(running Config) []string {
	changed := []string{} // the admin API gives this as a JSON list, never null
	was := running.bindings()
	for i, b := range c.bindings() {
		if b.effect == Restart && !b.equal(was[i]) {
			b.field.copyFrom(was[i].field)
			changed = append(changed, b.path)
		}
	}
	return changed
}

// Needs reports whether a setting with the given effect has another value than in running.
// It leaves out those that are part of the fingerprint, which is to be compared instead:
// a file counts by its content there, and the order of a list does not count.
func (c *Config) Needs(effect Effect, running Config) bool {
	was := running.bindings()
	for i, b := range c.bindings() {
		if b.effect == effect && !b.inFingerprint() && !b.equal(was[i]) {
			return true
		}
	}
	return false
}

func (b binding) equal(other binding) bool {
	return slices.EqualFunc(b.uses, other.uses, func(x, y key) bool { return x.field.equal(y.field) })
}

// A field is where a Config holds a setting. The other field is that of the same key in another Config.
type field interface {
	equal(other field) bool
	copyFrom(other field)
}

type scalarField[T comparable] struct{ value *T }

func (f scalarField[T]) equal(other field) bool { return *f.value == *other.(scalarField[T]).value }
func (f scalarField[T]) copyFrom(other field)   { *f.value = *other.(scalarField[T]).value }

type listField[T comparable] struct{ items *[]T }

func (f listField[T]) equal(other field) bool {
	return slices.Equal(*f.items, *other.(listField[T]).items)
}
func (f listField[T]) copyFrom(other field) { *f.items = *other.(listField[T]).items }
