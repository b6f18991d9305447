// Package private lets a public type have a side that only this module can reach.
//
// What resolver, iterate and cache export is promised for good, so it speaks only
// miekg/dns. Among themselves and with the daemon they speak the interfaces of
// internal/engine, which must stay free to change. Each is held in a Part:
//
//	type Cache struct{ hidden }
//	type hidden = private.Part[engine.Cache]
//
//	links := private.Of(c) // an engine.Cache
//
// Of is called only where things are wired together. All other code takes the interface.
package private

// A Part holds a T for the struct that embeds it, and adds nothing to that struct's exported API.
type Part[T any] struct{ value T }

func (p *Part[T]) part() *T { return &p.value }

type holder[T any] interface{ part() *T }

// Of returns the part that a struct embeds.
func Of[T any](h holder[T]) T { return *h.part() }

// Set fills the part that a struct embeds.
func Set[T any](h holder[T], value T) { *h.part() = value }
