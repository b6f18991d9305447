package config

import (
	"math"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// Cache is the [cache] table.
type Cache struct {
	Size         Size
	ServeStale   bool
	MaxStale     time.Duration
	Refresh      bool
	Rotate       bool
	SaveInterval time.Duration // zero to save only on exit

	Shared        string // a URL, which may hold a password; empty for none
	SharedSecret  string
	SharedTimeout time.Duration
}

func (c *Cache) keys() []key {
	return []key{
		setting("size", &c.Size, size(64*kilobyte, min(terabyte, math.MaxInt))),
		setting("serve_stale", &c.ServeStale, boolean),
		setting("max_stale", &c.MaxStale, duration(7*24*time.Hour)),
		setting("refresh", &c.Refresh, boolean),
		setting("rotate", &c.Rotate, boolean),
		setting("save_interval", &c.SaveInterval, duration(7*24*time.Hour)),
		setting("shared", &c.Shared, confidential(checkSharedURL)),
		setting("shared_secret", &c.SharedSecret, confidential(checkSharedSecret)),
		setting("shared_timeout", &c.SharedTimeout, duration(2*time.Second)),
	}
}

// Upstream is the [upstream] table: how name servers are asked.
type Upstream struct {
	RootHints         string // empty for the built-in ones
	RootHintsPosition Position
	AllowLoopback     bool
	IPv6              bool
	QNAMEMinimisation bool
	Cookies           bool
	Port              uint16 // of the servers that the hints and the DNS name
}

func (u *Upstream) keys() []key {
	return []key{
		setting("root_hints", &u.RootHints, filePath).located(&u.RootHintsPosition),
		setting("allow_loopback", &u.AllowLoopback, boolean),
		setting("ipv6", &u.IPv6, boolean),
		setting("qname_minimisation", &u.QNAMEMinimisation, boolean),
		setting("cookies", &u.Cookies, boolean),
		setting("port", &u.Port, integer[uint16](1, math.MaxUint16)),
	}
}

// DNSSEC is the [dnssec] table.
type DNSSEC struct {
	Validate            bool
	TrustAnchorFile     string // empty for the built-in anchors
	TrustAnchorPosition Position
	Insecure            []wire.Name
	NoAggressive        []wire.Name
	ValidationTime      time.Time // zero for the clock
}

func (s *DNSSEC) keys() []key {
	return []key{
		setting("validate", &s.Validate, boolean),
		setting("trust_anchor_file", &s.TrustAnchorFile, filePath).located(&s.TrustAnchorPosition),
		list("insecure", &s.Insecure, quoted(parseZoneName)),
		list("no_aggressive", &s.NoAggressive, quoted(parseZoneName)),
		setting("validation_time", &s.ValidationTime, instant),
	}
}
