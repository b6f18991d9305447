package querycmd

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestParseArgs(t *testing.T) {
	for args, want := range map[string]string{
		"example.com":                          "127.0.0.1:5335 example.com. A",
		"aaaa Example.COM in @192.0.2.1 Https": "192.0.2.1:53 example.com. AAAA HTTPS",
		"mx. A type1 TYPE65280 a":              "127.0.0.1:5335 mx. A TYPE65280",
		". NS @::1":                            "[::1]:53 . NS",
		". @[::1]":                             "[::1]:53 . A",
		". @[fe80::1%eth0]:5353":               "[fe80::1%eth0]:5353 . A",
		". @ns.bücher.example":                 "ns.xn--bcher-kva.example:53 . A",
		". @ns.example:54":                     "ns.example:54 . A",
		"_443._tcp.Bücher。example":             "127.0.0.1:5335 _443._tcp.xn--bcher-kva.example. A",
		". @https://DNS.example":               "https://dns.example:443/dns-query . A",
		"faß.example":                          "127.0.0.1:5335 xn--fa-hia.example. A",
	} {
		r, err := ParseArgs(strings.Fields(args))
		if got := fmt.Sprint(r.Server, " ", r.Name, " ", typeList(r.Types)); err != nil || got != want {
			t.Errorf("%s: got %s, %v; want %s", args, got, err, want)
		}
	}
}

func TestParseArgsNamesTheMistake(t *testing.T) {
	tooMany := "."
	for i := range maxTypes + 1 {
		tooMany += fmt.Sprint(" TYPE", 1000+i)
	}
	for args, want := range map[string]string{
		"MX":                 "no name",
		"example. AAA":       `"AAA" is not a record type`,
		"example. TYPE65536": "not a record type",
		"example. AXFR":      "zone transfer",
		"example. +short":    "option of dig",
		"a..example":         "not a domain name",
		"\xff.example":       "international",
		". @::1 @::2":        "second server",
		". @":                "neither an address",
		". @\xff.example":    "neither an address",
		". @192.0.2.256":     "neither an address",
		". @192.0.2.1:65536": "the port",
		". @ftp://192.0.2.1": "not a supported transport",
		tooMany:              "more than 100 types",
	} {
		if _, err := ParseArgs(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v; want %s", args, err, want)
		}
	}
}

func FuzzParseArgs(f *testing.F) {
	f.Add("@[::1]:53 bücher.example a TYPE28")
	f.Fuzz(func(t *testing.T, line string) {
		r, err := ParseArgs(strings.Fields(line))
		if err != nil {
			return
		}
		if again, err := ParseArgs([]string{"@" + r.Server, "."}); err != nil || again.Server != r.Server {
			t.Errorf("server %q reads back as %q, %v", r.Server, again.Server, err)
		}
		again, err := ParseArgs(append(typeNames(r.Types), "."))
		if err != nil || !slices.Equal(again.Types, r.Types) {
			t.Errorf("types %v read back as %v, %v", r.Types, again.Types, err)
		}
	})
}
