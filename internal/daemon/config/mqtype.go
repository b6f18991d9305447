package config

import (
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// MQType is the [mqtype] table: the limits and uses of RFC 10029.
type MQType struct {
	MaxTypes        int
	MaxResponseSize int
	Wait            time.Duration
	Upstream        bool
	Companions      bool
}

func (m *MQType) keys() []key {
	return []key{
		setting("max_types", Live, &m.MaxTypes, integer(1, 64)).byDefault("16").inPublic("4"), // RFC 10029 §4
		setting("max_response_size", Live, &m.MaxResponseSize, integer(wire.MinUDPSize, wire.MaxSize)).byDefault("65535"),
		setting("wait", Live, &m.Wait, duration(10*time.Second)).byDefault(`"250ms"`),
		setting("upstream", NewEngine, &m.Upstream, boolean).byDefault("true"),
		setting("companions", NewEngine, &m.Companions, boolean).byDefault("true"),
	}
}
