// Package apierror turns the causes of failure into the errors that resolver and iterate return.
package apierror

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// The kinds of failure, which the public packages export and explain.
var (
	ErrBogus       = errors.New("the answer failed DNSSEC validation")
	ErrUnreachable = errors.New("no server gave an answer")
	ErrLimit       = errors.New("a limit on work was reached")
)

// kindOf returns the one kind that a reason is of, or nil.
func kindOf(reason ede.Reason) error {
	switch reason {
	case ede.Unreachable, ede.Lame, ede.ServerCycle, ede.TimeLimit: // time runs out by waiting for servers
		return ErrUnreachable
	case ede.AliasLimit, ede.OptionLimit, ede.LookupLimit, ede.ClientLimit, ede.ZoneLimit, ede.WaiterLimit, ede.SocketLimit:
		return ErrLimit
	}
	switch {
	case reason.Invalid(): // even if over budget: the data was received, and could not be proven
		return ErrBogus
	case reason.OverBudget():
		return ErrLimit
	}
	return nil
}

// A failure is a cause, and how package net would describe it.
type failure struct {
	text  string
	cause error
	kind  error // may be nil
	net   net.DNSError
}

// New returns the error for a type of a name that could not be looked up.
// The cause is a context's error, or holds an ede.Error.
func New(name wire.Name, qtype uint16, cause error) error {
	why := ede.From(cause)
	f := &failure{text: fmt.Sprintf("%s %s: %v", name, wire.TypeString(qtype), cause), cause: cause, kind: kindOf(why.Reason)}
	timeout := errors.Is(cause, context.DeadlineExceeded) || timedOut(why)
	passing := errors.Is(f.kind, ErrUnreachable) || (errors.Is(f.kind, ErrLimit) && why.Reason != ede.AliasLimit)
	f.net = net.DNSError{Err: cause.Error(), Name: name.String(), IsTimeout: timeout, IsTemporary: timeout || passing}
	return f
}

// timedOut tells silence from a refused connection. The two share a reason, and
// a cached failure keeps nothing else but its text.
func timedOut(why ede.Error) bool {
	return why.Reason == ede.TimeLimit || (why.Reason == ede.Unreachable && strings.Contains(why.Text, " did not reply"))
}

// InvalidName returns the error for text that is no domain name, which to package net is a host that is not found.
func InvalidName(text string, cause error) error {
	return &failure{text: cause.Error(), cause: cause, net: net.DNSError{Err: "no such host", Name: text, IsNotFound: true}}
}

func (f *failure) Error() string { return f.text }

func (f *failure) Unwrap() error { return f.cause }

// Is serves errors.Is.
func (f *failure) Is(target error) bool { return f.kind != nil && errors.Is(f.kind, target) }

// As serves errors.As. Each caller gets a net.DNSError of its own, which still matches all that f does.
func (f *failure) As(target any) bool {
	described := f.net
	described.UnwrapErr = f
	switch target := target.(type) {
	case **net.DNSError:
		*target = &described
	case *net.Error:
		*target = &described
	default:
		return false
	}
	return true
}

// Extended returns the Extended DNS Error of the first cause in err that has one.
func Extended(err error) (dns.EDNS0_EDE, bool) {
	cause, ok := errors.AsType[ede.Error](err)
	if !ok {
		return dns.EDNS0_EDE{}, false
	}
	return dns.EDNS0_EDE{InfoCode: cause.Reason.Code(), ExtraText: cause.Text}, true
}
