package config

import (
	"math"
	"time"
)

// Cache is the [cache] table.
type Cache struct {
	Size         Size
	ServeStale   bool
	MaxStale     time.Duration
	Refresh      bool
	Rotate       bool
	SaveInterval time.Duration // zero to save only on exit

	MinTTL, MaxTTL, MaxNegativeTTL time.Duration

	Shared        string // a URL, which may hold a password; empty for none
	SharedSecret  string
	SharedTimeout time.Duration
	SharedTLS     SharedTLS
}

func (c *Cache) keys() []key {
	return []key{
		setting("size", NewCache, &c.Size, size(64*kilobyte, min(terabyte, math.MaxInt))).byDefault(`"64MB"`),
		setting("serve_stale", NewEngine, &c.ServeStale, boolean).byDefault("true"),
		setting("max_stale", NewEngine, &c.MaxStale, duration(7*24*time.Hour)).byDefault(`"24h"`),
		setting("refresh", NewEngine, &c.Refresh, boolean).byDefault("true"),
		setting("rotate", Live, &c.Rotate, boolean).byDefault("true"),
		setting("save_interval", Live, &c.SaveInterval, duration(7*24*time.Hour)).byDefault(`"15m"`),
		setting("shared", NewEngine, &c.Shared, confidential(checkSharedURL)),
		setting("shared_secret", NewEngine, &c.SharedSecret, confidential(checkSharedSecret)),
		setting("shared_timeout", NewEngine, &c.SharedTimeout, duration(2*time.Second)).byDefault(`"5ms"`),
	}
}
