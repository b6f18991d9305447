// Code generated from the release; see ../README.md. DO NOT EDIT.

package cache

import (
	"github.com/miekg/dns"
	"time"
)

type Cache struct {
	_ [0]func() // not comparable
}

func (*Cache) Add(now time.Time, records ...dns.RR) error

func (*Cache) Records(now time.Time, name string, rrtype uint16) []dns.RR

func (*Cache) Size() int64

func (*Cache) Usage() (entries int, bytes int64)

func New(size int64) *Cache
