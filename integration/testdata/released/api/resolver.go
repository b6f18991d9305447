// Code generated from the release; see ../README.md. DO NOT EDIT.

package resolver

import (
	"context"
	"github.com/miekg/dns"
	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/iterate"
	"time"
)

type Config struct {
	Upstream     iterate.Config
	Cache        *cache.Cache
	NoCompanions bool
	NoRefresh    bool
	MaxStale     time.Duration
	MaxLookups   int
	DNSSEC       DNSSEC
	_            [0]func() // not comparable
}

type DNSSEC struct {
	Off          bool
	Anchors      []dns.RR
	Insecure     []string
	NoAggressive []string
	Time         time.Time
	_            [0]func() // not comparable
}

func New(config Config) (*Resolver, error)

type Resolver struct {
	_ [0]func() // not comparable
}

func (*Resolver) Close()

func (*Resolver) Resolve(ctx context.Context, name string, types ...uint16) ([]Result, error)

type Result struct {
	Type    uint16
	Rcode   int
	Records []dns.RR
	Secure  bool
	Err     error
	_       [0]func() // not comparable
}
