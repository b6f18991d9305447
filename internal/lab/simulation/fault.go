package simulation

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

type faultKind uint8

const (
	loss faultKind = iota
	bursts
	outage
	dead
	closedPort
	slow
	refuses
	servfails
	refersUpward
	dropsType
	dropsOptions
	dropsLarge
	expiredSignatures
	strippedSignatures

	clockStep
	reload
	retune
	resize
	restart

	faultKindCount
)

var faultKinds = [faultKindCount]struct {
	name string
	// local faults happen to the daemon, not to a server.
	local bool
	// forgets is whether the daemon may lose track of its lookups and of what it knew of servers.
	forgets bool
}{
	loss:               {name: "random loss"},
	bursts:             {name: "bursts of loss"},
	outage:             {name: "network outage"},
	dead:               {name: "silence"},
	closedPort:         {name: "closed port"},
	slow:               {name: "slowness"},
	refuses:            {name: "REFUSED"},
	servfails:          {name: "SERVFAIL"},
	refersUpward:       {name: "upward referral"},
	dropsType:          {name: "dropped type"},
	dropsOptions:       {name: "dropped options"},
	dropsLarge:         {name: "dropped large datagrams"},
	expiredSignatures:  {name: "expired signatures"},
	strippedSignatures: {name: "stripped signatures"},

	clockStep: {name: "clock step", local: true, forgets: true},
	reload:    {name: "reload", local: true},
	retune:    {name: "reload with a new engine", local: true, forgets: true},
	resize:    {name: "reload with a new engine and cache", local: true, forgets: true},
	restart:   {name: "restart", local: true, forgets: true},
}

func (k faultKind) String() string { return faultKinds[k].name }
func (k faultKind) local() bool    { return faultKinds[k].local }
func (k faultKind) forgets() bool  { return faultKinds[k].forgets }

// grace returns how long after its end a fault remains an excuse.
func (k faultKind) grace() time.Duration {
	if k == servfails {
		return servfailGrace
	}
	return grace
}

// A fault is one kind of trouble, from its start until just before its end.
type fault struct {
	kind       faultKind
	start, end time.Duration
	hosts      []*host
	everywhere bool   // the hosts are all that there are
	below      string // if set, it strikes only this name and those below

	percent int           // of loss
	delay   time.Duration // of slow; of bursts, how long each and each pause lasts
	qtype   uint16        // of dropsType
	size    int           // of dropsLarge: the most bytes that pass
	step    time.Duration // of clockStep; it is taken back at the end
}

func (f *fault) active(moment time.Duration) bool { return f.start <= moment && moment < f.end }

func (f *fault) overlaps(from, to time.Duration) bool { return f.start <= to && from < f.end }

// covers reports whether queries to a host for a name are in the fault's reach.
func (f *fault) covers(h *host, name string) bool {
	return slices.Contains(f.hosts, h) && (f.below == "" || within(name, f.below))
}

func (f *fault) String() string {
	words := []string{f.kind.String()}
	switch f.kind {
	case loss:
		words = append(words, fmt.Sprintf("of %d%%", f.percent))
	case slow, bursts:
		words = append(words, "of "+f.delay.String())
	case dropsType:
		words = append(words, dns.TypeToString[f.qtype])
	case dropsLarge:
		words = append(words, fmt.Sprintf("over %d bytes", f.size))
	case clockStep:
		words = append(words, "by "+f.step.String())
	}
	if f.below != "" {
		words = append(words, "for names in", f.below)
	}
	if f.everywhere {
		words = append(words, "everywhere")
	} else if !f.kind.local() {
		words = append(words, "at")
		for _, h := range f.hosts {
			words = append(words, h.addr.String())
		}
	}
	return strings.Join(words, " ")
}
