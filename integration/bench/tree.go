package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// signedNames is how many names the signed zone has, each with a signature of its own.
const signedNames = 20_000

const everyAddress = "192.0.2.80"

// everyName gives every name of a zone the three types that a browser wants.
const everyName = `
	* A     ` + everyAddress + `
	* AAAA  2001:db8::80
	* HTTPS 1 . alpn=h2,h3`

const nsdConfig = `server:
	ip-address: %s
	username: ""
	database: ""
	pidfile: ""
	zonelistfile: ""
	xfrdfile: ""
	minimal-responses: yes
	rrl-ratelimit: 0
	rrl-whitelist-ratelimit: 0
remote-control:
	control-enable: no
zone:
	name: %q
	zonefile: %q
`

// serveTree starts an NSD for each of the root, a TLD, an unsigned zone and a signed one.
func (b *bench) serveTree() error {
	var hosts strings.Builder
	for i := range signedNames {
		fmt.Fprintf(&hosts, "n%d A 192.0.2.80\n", i)
	}
	t, err := hierarchy.New(
		hierarchy.Zone{Name: ".", Servers: "127.53.0.1", Signing: hierarchy.NSEC},
		hierarchy.Zone{Name: "bench.", Servers: "127.53.0.2", Signing: hierarchy.NSEC3},
		hierarchy.Zone{Name: "plain.bench.", Servers: "127.53.0.3", Text: everyName},
		hierarchy.Zone{Name: "signed.bench.", Servers: "127.53.0.4", Text: hosts.String(), Signing: hierarchy.NSEC},
	)
	if err != nil {
		return err
	}
	for zone, text := range t.Files() {
		config, file := zone.Servers+".conf", zone.Servers+".zone"
		if err := errors.Join(b.write(file, text), b.write(config, fmt.Sprintf(nsdConfig, zone.Servers, zone.Name, filepath.Join(b.dir, file)))); err != nil {
			return err
		}
		if _, err := b.start(loadCPU, zone.Servers+":53", "nsd", "-d", "-c", config); err != nil {
			return err
		}
	}
	return errors.Join(b.write("hints", t.Hints()), b.write("anchor", t.Anchor()))
}

func (b *bench) write(name, text string) error {
	return os.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o600)
}
