package integration

import (
	"testing"

	"github.com/summerwind/h2spec/config"
	"github.com/summerwind/h2spec/generic"
	"github.com/summerwind/h2spec/hpack"
	"github.com/summerwind/h2spec/http2"
	"github.com/summerwind/h2spec/spec"
)

func TestH2specPasses(t *testing.T) {
	t.Parallel()
	addr := startSecureDaemon(t).on(t, "https")
	c := &config.Config{
		Host: addr.Addr().String(), Port: int(addr.Port()), TLS: true, Insecure: true, Strict: true,
		Path: "/dns-query?dns=AAABAAABAAAAAAAACWxvY2FsaG9zdAAAAQAB", Timeout: patience / 4, MaxHeaderLen: 4000,
	}
	passed, others := 0, 0
	for _, group := range []*spec.TestGroup{generic.Spec(), http2.Spec(), hpack.Spec()} {
		group.Test(c) // which prints each case
		passed, others = passed+group.PassedCount, others+group.FailedCount+group.SkippedCount
	}
	if passed != 146 || others > 0 {
		t.Errorf("%d cases passed and %d did not", passed, others)
	}
}
