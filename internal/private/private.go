// Package private lets a public type have a side that only this module can reach.
//
// What resolver, iterate and cache export is promised for good, so it speaks only
// miekg/dns. Among themselves and with the daemon they trade the types of
// internal/wire, which must stay free to change. That side is a Part:
//
//	type Cache struct{ hidden }
//	type hidden = private.Part[store]
//
//	private.Of(c).Put(now, link) // a method of store
//
// Each constructor names the embedded field once, as in private.Of(&c.hidden),
// since linters do not see that Of uses it.
package private

// A Part holds a T for the struct that embeds it, and adds nothing to that struct's exported API.
type Part[T any] struct{ value T }

func (p *Part[T]) part() *T { return &p.value }

// Of returns the part that a struct embeds.
func Of[T any](holder interface{ part() *T }) *T { return holder.part() }
