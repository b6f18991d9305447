package resolver_test

import (
	"context"
	"fmt"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

func ExampleResolver_Stream() {
	addr, stop := startForwarder()
	defer stop()
	forward := []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Addr: addr}}}}
	r, err := resolver.New(resolver.Config{Upstream: iterate.Config{Forward: forward}, DNSSEC: resolver.DNSSEC{Off: true}})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer r.Close()

	for result := range r.Stream(context.Background(), "www.example", dns.TypeA, dns.TypeAAAA) {
		for _, rr := range result.Records {
			fmt.Println(dns.Field(rr, 1))
		}
	}
	// Unordered output:
	// 192.0.2.80
	// 2001:db8::80
}
