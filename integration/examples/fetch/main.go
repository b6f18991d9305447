// Fetch prints a web page, whose host it resolves and dials with package resolver.
//
//	go run ./integration/examples/fetch https://www.example.com/
package main

import (
	"flag"
	"io"
	"log"
	"net/http"
	"net/netip"
	"os"
	"time"

	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

func main() {
	var config resolver.Config
	flag.Func("forward", "the `address` of a resolver to ask, in place of the root servers", func(text string) error {
		addr, err := netip.ParseAddrPort(text)
		config.Upstream.Forward = []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Addr: addr}}}}
		return err
	})
	flag.BoolVar(&config.DNSSEC.Off, "no-dnssec", false, "do not validate")
	timeout := flag.Duration("timeout", 30*time.Second, "how long the request may take")
	flag.Parse()

	if err := fetch(config, flag.Arg(0), *timeout); err != nil {
		log.Fatal(err)
	}
}

func fetch(config resolver.Config, url string, timeout time.Duration) error {
	r, err := resolver.New(config)
	if err != nil {
		return err
	}
	defer r.Close()

	client := http.Client{Transport: &http.Transport{DialContext: r.DialContext}, Timeout: timeout}
	response, err := client.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, err = io.Copy(os.Stdout, response.Body)
	return err
}
