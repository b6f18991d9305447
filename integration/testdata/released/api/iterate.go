// Code generated from the release; see ../README.md. DO NOT EDIT.

package iterate

import (
	"context"
	"github.com/miekg/dns"
	"github.com/resolverd/resolverd/cache"
	"net/netip"
	"time"
)

type Config struct {
	Hints          []dns.RR
	Forward        []Forward
	Port           uint16
	AllowLoopback  bool
	NoIPv6         bool
	NoMinimisation bool
	NoMQTYPE       bool
	UDP            Exchanger
	TCP            Exchanger
	Now            func() time.Time
	_              [0]func() // not comparable
}

type Exchanger interface {
	Exchange(ctx context.Context, server netip.AddrPort, query []byte, deadline time.Time, accept func(reply []byte) bool) error
}

type Forward struct {
	Zone    string
	Servers []Forwarder
	_       [0]func() // not comparable
}

type Forwarder struct {
	Addr netip.AddrPort
	Via  Exchanger
}

type Iterator struct {
	_ [0]func() // not comparable
}

func (*Iterator) Lookup(ctx context.Context, name string, types ...uint16) ([]dns.RR, error)

func New(config Config, c *cache.Cache) (*Iterator, error)
