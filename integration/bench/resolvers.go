package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// Where the resolver under test listens.
const (
	host    = "127.0.0.1"
	port    = "5300"
	address = host + ":" + port

	tlsPort   = "5301"
	httpsPort = "5302"
	adminHost = "127.0.0.2" // so that the admin listener can have the number of $PORT too
)

// A resolver is a program and its files. Each validates, minimises names, has one
// worker, and has room for every name and every query under way. All else is its default.
type resolver struct {
	name        string
	command     []string
	versionFlag string
	files       map[string]string // in which $PORT stands for the port to listen on
	forwarding  map[string]string // what to add to the files to forward everything to $UPSTREAM
	encryption  string            // what to put for $ENCRYPTION in the files to serve DoT and DoH, if the program can
}

// resolverd takes further keys of the [cache] table, and whatever tables follow it.
func resolverd(binary, cache string) resolver {
	if cache == "" {
		cache = `size = "512MB"`
	}
	return resolver{name: "resolverd", command: []string{binary, "serve", "--config", "resolverd.toml"}, files: map[string]string{
		"resolverd.toml": `server.listen = ["` + host + `:$PORT"]
			$ENCRYPTION
			admin.listen = "` + adminHost + `:$PORT"
			upstream = {root_hints = "hints", allow_loopback = true, ipv6 = false}
			dnssec.trust_anchor_file = "anchor"
			[cache]
			` + cache,
	}, forwarding: map[string]string{
		"resolverd.toml": `[[forward]]
			zone = "."
			servers = ["$UPSTREAM"]`,
	}, encryption: `server.tls_listen = ["` + host + `:` + tlsPort + `"]
		server.https_listen = ["` + host + `:` + httpsPort + `"]
		server.tls_cert = "cert.pem"
		server.tls_key = "key.pem"`,
	}
}

var (
	ds       = hierarchy.KSK(".").DS()
	dsFields = fmt.Sprintf("%d %d %d", ds.KeyTag, ds.Algorithm, ds.DigestType)
)

var peers = []resolver{
	{name: "unbound", command: []string{"unbound", "-d", "-c", "unbound.conf"}, versionFlag: "-V", files: map[string]string{
		"unbound.conf": `server:
			interface: ` + host + `@$PORT
			$ENCRYPTION
			directory: ""
			chroot: ""
			username: ""
			pidfile: ""
			use-syslog: no
			do-ip6: no
			do-not-query-localhost: no
			root-hints: hints
			trust-anchor-file: anchor
			msg-cache-size: 256m
			rrset-cache-size: 512m
			outgoing-range: 4096
			num-queries-per-thread: 2048
			`,
	}, forwarding: map[string]string{
		"unbound.conf": `forward-zone:
			name: .
			forward-addr: $UPSTREAM`,
	}, encryption: `interface: ` + host + `@` + tlsPort + `
		interface: ` + host + `@` + httpsPort + `
		tls-port: ` + tlsPort + `
		https-port: ` + httpsPort + `
		tls-service-pem: cert.pem
		tls-service-key: key.pem
		incoming-num-tcp: 100`,
	},
	{name: "knot", command: []string{"kresd", "--noninteractive", "--config", "kresd.lua", "."}, versionFlag: "--version", files: map[string]string{
		"kresd.lua": `net.listen('` + host + `', $PORT)
			$ENCRYPTION
			net.ipv6 = false
			cache.size = 400 * MB
			modules.unload('ta_update')
			modules.load('hints')
			hints.root_file('hints')
			option('ALLOW_LOCAL', true)
			trust_anchors.remove('.')
			trust_anchors.add('. DS ` + dsFields + ` ` + ds.Digest + `')
			`,
	}, forwarding: map[string]string{
		"kresd.lua": `policy.add(policy.all(policy.FORWARD('$UPSTREAM')))`,
	}, encryption: `net.tls('cert.pem', 'key.pem')
		net.listen('` + host + `', ` + tlsPort + `, {kind = 'tls'})
		net.listen('` + host + `', ` + httpsPort + `, {kind = 'doh2'})`,
	},
	{name: "powerdns", command: []string{"pdns_recursor", "--config-dir=."}, versionFlag: "--version", files: map[string]string{
		"recursor.conf": strings.Join([]string{
			"local-address=" + host + ":$PORT", "socket-dir=.", "threads=1", "pdns-distributes-queries=no", "security-poll-suffix=",
			"hint-file=hints", "dont-query=", "dnssec=validate", "lua-config-file=recursor.lua", "",
		}, "\n"),
		"recursor.lua": "clearTA()\naddTA('.', '" + dsFields + " " + ds.Digest + "')\n",
	}, forwarding: map[string]string{
		"recursor.conf": "forward-zones-recurse=.=$UPSTREAM",
	}},
	{name: "bind", command: []string{"named", "-g", "-4", "-n", "1", "-c", "named.conf"}, versionFlag: "-v", files: map[string]string{
		"named.conf": `options {
				listen-on port $PORT { ` + host + `; };
				$ENCRYPTION
				pid-file none;
				session-keyfile none;
				max-cache-size 512m;
				dnssec-validation yes;
			};
			controls { };
			tls bench { cert-file "cert.pem"; key-file "key.pem"; };
			trust-anchors { . static-ds ` + dsFields + ` "` + ds.Digest + `"; };
			zone . { type hint; file "hints"; };
			`,
	}, forwarding: map[string]string{
		"named.conf": `zone . { type forward; forward only; forwarders { $UPSTREAM; }; };`,
	}, encryption: `listen-on port ` + tlsPort + ` tls bench { ` + host + `; };
		listen-on port ` + httpsPort + ` tls bench http default { ` + host + `; };`,
	},
}

func (r resolver) version() string {
	out, _ := exec.Command(r.command[0], r.versionFlag).CombinedOutput() // some report a version as a failure
	return string(regexp.MustCompile(`\d+\.\d+\.\d+`).Find(out))
}

// encrypted returns the resolver with listeners for DoT and DoH.
func (r resolver) encrypted() resolver {
	r.files = maps.Clone(r.files)
	for name, text := range r.files {
		r.files[name] = strings.ReplaceAll(text, "$ENCRYPTION", r.encryption)
	}
	return r
}

// configure returns the files that make the resolver listen on a port, and forward to upstream unless that is empty.
func (r resolver) configure(port, upstream string) map[string]string {
	files := make(map[string]string)
	for name, text := range r.files {
		if upstream != "" {
			text += "\n" + r.forwarding[name] + "\n"
		}
		files[name] = strings.NewReplacer("$PORT", port, "$UPSTREAM", upstream, "$ENCRYPTION", "").Replace(text)
	}
	return files
}

// with runs a resolver from cold on the given processors, for as long as measure takes.
func (b *bench) with(r resolver, cpus string, measure func(*process) error) error {
	for name, text := range r.configure(port, "") {
		if err := b.write(name, text); err != nil {
			return err
		}
	}
	for _, cache := range []string{"data.mdb", "lock.mdb"} { // Knot Resolver's outlives it
		if err := os.RemoveAll(filepath.Join(b.dir, cache)); err != nil {
			return err
		}
	}
	p, err := b.start(cpus, address, r.command...)
	if err == nil {
		defer p.stop()
		err = errors.Join(expect("n0.plain.bench.", false), expect("n0.signed.bench.", true))
		if err == nil {
			err = measure(p)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	return nil
}
