// Serve is a validating, caching DNS server made of the public packages alone.
// It has no access control, so it should listen on loopback.
//
//	go run ./integration/examples/serve -listen 127.0.0.1:5300 -forward 192.0.2.53:53
package main

import (
	"flag"
	"log"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
	"github.com/resolverd/resolverd/resolver"
)

func main() {
	var config resolver.Config
	listen := flag.String("listen", "127.0.0.1:5300", "the `address` to serve on")
	flag.Func("forward", "the `address` of a resolver to ask, in place of the root servers", func(text string) error {
		addr, err := netip.ParseAddrPort(text)
		config.Upstream.Forward = []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Addr: addr}}}}
		return err
	})
	flag.Func("anchor", "a DS `record` to trust, in place of the root's", func(text string) error {
		anchor, err := dns.NewRR(text)
		if anchor != nil {
			config.DNSSEC.Anchors = append(config.DNSSEC.Anchors, anchor)
		}
		return err
	})
	flag.Parse()

	r, err := resolver.New(config)
	if err != nil {
		log.Fatal(err)
	}
	handler := mqtype.Handler{Next: r.Handler(), Concurrent: true}
	failed := make(chan error)
	for _, network := range []string{"udp", "tcp"} {
		go func() { failed <- dns.ListenAndServe(*listen, network, handler) }()
	}
	log.Fatal(<-failed)
}
