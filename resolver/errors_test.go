package resolver_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/resolver"
)

func TestErrorsTellTheirKind(t *testing.T) {
	for _, c := range []struct {
		name               string
		qtype              uint16
		kind               error
		code               uint16
		timeout, temporary bool
	}{
		{"bad.example.", dns.TypeA, resolver.ErrBogus, dns.ExtendedErrorCodeDNSKEYMissing, false, false},
		{"gone.example.", dns.TypeA, resolver.ErrUnreachable, dns.ExtendedErrorCodeNoReachableAuthority, false, true},
		{"www.example.", dns.TypeHTTPS, resolver.ErrUnreachable, dns.ExtendedErrorCodeNoReachableAuthority, true, true},
		{"chain0.example.", dns.TypeA, resolver.ErrLimit, dns.ExtendedErrorCodeOther, false, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newSmallWorld(t, dns.TypeHTTPS)
			for range 2 { // the second comes from the cache
				_, err := w.Resolve(t.Context(), c.name, c.qtype)
				for _, kind := range []error{resolver.ErrBogus, resolver.ErrUnreachable, resolver.ErrLimit} {
					if errors.Is(err, kind) != errors.Is(c.kind, kind) {
						t.Errorf("%v: is %q is %t", err, kind, errors.Is(err, kind))
					}
				}
				extended, ok := resolver.ExtendedError(err)
				if !ok || extended.InfoCode != c.code || err.Error() != c.name+" "+dns.TypeToString[c.qtype]+": "+extended.ExtraText {
					t.Errorf("%v: has the extended error %v", err, extended)
				}
				got, ok := errors.AsType[*net.DNSError](err)
				if !ok || got.Name != c.name || got.IsTimeout != c.timeout || got.IsTemporary != c.temporary || got.IsNotFound || !errors.Is(got, c.kind) {
					t.Errorf("%v: is %#v", err, got)
				}
			}
		})
	}
}

func TestTheEndOfAContextIsNoKindOfFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := unanswered(t).Resolve(ctx, "www.example", dns.TypeA)
		got, ok := errors.AsType[*net.DNSError](err)
		_, extended := resolver.ExtendedError(err)
		if !ok || got.Temporary() || extended || !errors.Is(err, context.Canceled) || errors.Is(err, resolver.ErrUnreachable) {
			t.Errorf("%v: is %#v", err, got)
		}
	})
}

func TestFlushForgetsANameAndThoseBelow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newSmallWorld(t)
		for flushed, again := range map[string]bool{"v4.example": false, "www.example": true, "example": true, ".": true} {
			_, err := w.Resolve(t.Context(), "www.example", dns.TypeA)
			noError(t, err)
			synctest.Wait()
			before := len(w.asked("www.example"))
			noError(t, w.Flush(flushed))
			_, err = w.Resolve(t.Context(), "www.example", dns.TypeA)
			noError(t, err)
			if asked := w.asked("www.example")[before:]; (len(asked) > 0) != again {
				t.Errorf("after a flush of %s, asked %q", flushed, asked)
			}
		}
		if w.Flush(strings.Repeat("x", 64)) == nil {
			t.Error("an invalid name is flushed")
		}
	})
}
