package resolver_test

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/resolver"
)

func TestStreamYieldsAddressesWhileHTTPSIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, start, count := newSmallWorld(t, dns.TypeHTTPS), time.Now(), 0
		for result := range w.Stream(t.Context(), "www.example", dns.TypeHTTPS, dns.TypeA, dns.TypeAAAA) {
			count++
			if result.Type == dns.TypeHTTPS {
				if count != 3 || !errors.Is(result.Err, resolver.ErrUnreachable) {
					t.Errorf("result %d is %+v", count, result)
				}
			} else if len(result.Records) != 1 || !result.Secure || time.Since(start) > 0 {
				t.Errorf("%+v after %v", result, time.Since(start))
			}
		}
		if count != 3 {
			t.Errorf("%d results", count)
		}
	})
}

func TestStreamSharesOneExchangeAndMayBeLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newSmallWorld(t)
		_, err := w.Resolve(t.Context(), "v4.example", dns.TypeA, dns.TypeAAAA) // shows that the server merges
		noError(t, err)
		synctest.Wait()
		results := w.Stream(t.Context(), "www.example", dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS)
		for range results {
			break
		}
		synctest.Wait()
		if all, asked := slices.Collect(results), w.asked("www.example"); len(all) != 3 || len(asked) != 1 {
			t.Errorf("got %v by asking %q", all, asked)
		}
	})
}

func TestStreamReportsWhatCannotBeAsked(t *testing.T) {
	if results := slices.Collect(unanswered(t).Stream(t.Context(), "none.example")); len(results) != 1 || results[0].Err == nil {
		t.Errorf("got %v", results)
	}
}
