// Package config reads the configuration file: strict TOML, whose every
// mistake is reported with the file, the line and the likely fix.
//
// Each table is a struct whose keys method declares its settings: name, [Effect],
// field, type and default. Parsing, the defaults, what a reload does, the cache's
// fingerprint and the table in docs/configuration.md all follow from that declaration.
package config

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const maxFileSize = 1 << 20

// A Position is a line of the configuration file, for errors that come to light later.
type Position = textfile.Position

// A Profile is a set of defaults.
type Profile string

// The profiles.
const (
	Home   Profile = "home"
	Public Profile = "public"
)

// A Config is all the settings. Paths in it are ready to open.
type Config struct {
	Profile  Profile
	StateDir string // empty if nothing is to be written
	Server   Service
	MQType   MQType
	Cache    Cache
	Limits   Limits
	Upstream Upstream
	DNSSEC   DNSSEC
	Local    Local
	Devices  Devices
	Admin    Admin
	History  History
	DNS64    DNS64
	Dnstap   Dnstap
	Log      Log
	Records  []Records
	Keys     []Key
	Zones    []Zone
	Forwards []Forward
	Stubs    []Stub
	Recursed []Recurse

	Blocklists []Blocklist
	Allowlists []List
	RPZs       []RPZ
	Rebinding  Rebinding
}

func (c *Config) keys() []key {
	return []key{
		setting("profile", Live, &c.Profile, oneOf(Home, Public)).byDefault(`"home"`),
		setting("state_dir", Restart, &c.StateDir, filePath),
		includeKey(),
		table("server", slices.Concat(c.Server.keys(), c.Server.encryptedKeys(), c.Server.fleetKeys())),
		table("mqtype", c.MQType.keys()),
		table("cache", slices.Concat(c.Cache.keys(), c.Cache.SharedTLS.keys(), c.Cache.ttlKeys())).then(c.Cache.checkShared).then(c.Cache.checkTTLs),
		table("limits", c.Limits.keys()),
		table("upstream", slices.Concat(c.Upstream.keys(), c.Upstream.LocalRoot.keys())),
		table("dnssec", c.DNSSEC.keys()),
		table("local", c.Local.keys()),
		table("rebinding", c.Rebinding.keys()),
		table("devices", c.Devices.keys()),
		table("admin", c.Admin.keys()),
		table("history", c.History.keys()),
		table("dns64", c.DNS64.keys()),
		table("dnstap", c.Dnstap.keys()),
		table("log", c.Log.keys()),
		tables("records", &c.Records, (*Records).keys),
		tables("key", &c.Keys, (*Key).keys),
		tables("zone", &c.Zones, (*Zone).keys),
		tables("forward", &c.Forwards, (*Forward).keys),
		tables("stub", &c.Stubs, (*Stub).keys),
		tables("recurse", &c.Recursed, (*Recurse).keys),
		tables("blocklist", &c.Blocklists, (*Blocklist).keys),
		tables("allowlist", &c.Allowlists, (*List).keys),
		tables("rpz", &c.RPZs, (*RPZ).keys),
	}
}

// Default returns the settings that hold without a file.
func Default() Config { return defaults(Home) }

func defaults(profile Profile) Config {
	var c Config
	setDefaults(c.keys(), profile)
	c.Profile, c.Server.DefaultListen = profile, true
	return c
}

// Load reads a file and those that it includes. Any listen addresses, from the command line, replace those of the file.
// The error has a line for each mistake.
func Load(path string, listen ...netip.AddrPort) (Config, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return Config{}, err
	}
	return Parse(text, path, listen...)
}

// Parse is Load for text in memory. It opens only the files that the text includes: path is for errors and relative paths.
func Parse(text []byte, path string, listen ...netip.AddrPort) (Config, error) {
	return parse(text, path, disk{}, listen)
}

func parse(text []byte, path string, source fileSystem, listen []netip.AddrPort) (Config, error) {
	text, err := textfile.Decode(text)
	if err != nil {
		return Config{}, Position{File: path}.Errorf("%w", err)
	}
	root, err := parseDocument(text, path)
	if err != nil {
		return Config{}, err
	}
	var c Config
	d := decoder{schema: c.keys()}
	root = d.gather(root, path, source)
	if err := d.err(); err != nil { // other mistakes could be due to the file that is missing
		return Config{}, err
	}
	c = defaults(profileOf(root))
	d.profile = c.Profile
	d.table(root, "", d.schema)
	c.Server.SetListen(listen)
	c.NameLists()
	c.checkTransfers(&d)
	c.checkOrigins(&d)
	c.checkLoops(&d)
	c.checkCAFiles(&d)
	c.checkLocalRoot(&d)
	c.Server.checkEncrypted(&d)
	c.Admin.check(&d, c.StateDir)
	c.checkHistory(&d)
	c.checkRPZs(&d)
	if err := d.err(); err != nil {
		return Config{}, err
	}
	return c, nil
}

// profileOf looks ahead, since the other keys are read on top of the profile's defaults.
func profileOf(root *value) Profile {
	for _, v := range root.items {
		if strings.EqualFold(v.key, "profile") && strings.EqualFold(v.text, string(Public)) {
			return Public
		}
	}
	return Home
}
