package main

import (
	"github.com/miekg/dns"
)

const (
	cachedNames = 10_000
	coldNames   = 100_000

	mergedTypes = "20:001c0041" // the MQTYPE option for AAAA and HTTPS, as dnsperf takes it
)

// throughput measures the answers that each resolver gives for a second of its own processor time.
func (b *bench) throughput() error {
	t := newTable("Answers for a second of the resolver's processor time; resident bytes for a cached name",
		"hit", "triple", "tcp", "miss", "signed", "bytes")
	for range b.rounds {
		for _, r := range b.resolvers {
			if err := b.with(r, resolverCPU, func(p *process) error { return b.workloads(p, t.row(r.name)) }); err != nil {
				return err
			}
		}
	}
	t.print()
	return nil
}

func (b *bench) workloads(p *process, row row) error {
	singles, triples := queries("n%d.plain.bench", cachedNames, "A"), queries("n%d.plain.bench", cachedNames, "A", "AAAA", "HTTPS")
	var err error
	run := func(l load) (r result) {
		if err == nil {
			r, err = b.offer(p, l)
		}
		return r
	}
	miss := run(load{queries: queries("cold%d.plain.bench", coldNames, "A")})
	row.add("miss", miss.perCPUSecond)
	row.add("bytes", miss.growth)
	row.add("signed", run(load{queries: queries("n%d.signed.bench", signedNames, "A")}).perCPUSecond)

	run(load{queries: triples})
	row.add("hit", run(load{queries: singles, duration: b.duration}).perCPUSecond)
	row.add("tcp", run(load{queries: singles, duration: b.duration, options: []string{"-m", "tcp"}}).perCPUSecond)
	if reply, failed := ask("n1.plain.bench.", dns.TypeAAAA, dns.TypeHTTPS); failed == nil && len(reply.Answer) == 3 {
		row.add("triple", run(load{queries: singles, duration: b.duration, options: []string{"-E", mergedTypes}}).perCPUSecond)
	} else {
		row.add("triple", run(load{queries: triples, duration: b.duration}).perCPUSecond/3)
	}
	return err
}
