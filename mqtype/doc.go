// Package mqtype implements DNS Multiple QTYPEs (RFC 10029), with which one
// query asks for several record types of one name.
//
// A client of github.com/miekg/dns calls [Ask] before it sends a query and
// [Answered] on the reply, then asks standalone for the types that are missing.
// A server wraps its handler in a [Handler].
//
// Programs that read and write packets themselves use [Options] and
// [Merge], which hold the same rules and allocate only to grow.
package mqtype
