package simulation

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// drawQuestion returns a question that starts in a site.
func (d *drawing) drawQuestion(site *zone) question {
	labels := pick(d, siteLabels...)
	q := question{name: under(labels, site.name), do: d.chance(50)}
	types := []uint16{dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeAAAA, dns.TypeAAAA, dns.TypeHTTPS, dns.TypeTXT, dns.TypeMX, dns.TypeCNAME}
	switch labels {
	case "@":
		types = append(types, dns.TypeNS, dns.TypeSOA, dns.TypeDS, dns.TypeDS, dns.TypeDNSKEY)
	case "big", "huge":
		types = []uint16{dns.TypeTXT, dns.TypeTXT, dns.TypeA}
	}
	for range pick(d, 1, 1, 1, 3, 5) {
		if qtype := pick(d, types...); !slices.Contains(q.types, qtype) {
			q.types = append(q.types, qtype)
		}
	}
	return q
}

func (d *drawing) drawPopular() {
	for range 8 {
		d.popular = append(d.popular, d.drawQuestion(d.pickSite()))
	}
	tld, server := d.zones[1].name, pick(d, pick(d, d.providers...)...)
	d.popular = append(d.popular, question{
		name: pick(d, "nowhere.", under("nowhere", tld), server.name), types: []uint16{dns.TypeA}, do: d.chance(50),
	})
}

func (d *drawing) visit(moment time.Duration, q question) {
	d.visits = append(d.visits, visit{question: q, at: max(moment, d.firstVisit)})
}

// visitAround asks about a site as a fault begins, while it lasts, and as soon as it is no excuse.
func (d *drawing) visitAround(f *fault, site *zone) {
	for range 1 + d.IntN(4) {
		q := d.drawQuestion(site)
		d.visit(f.start+d.between(0, 200*time.Millisecond), q)
		d.visit(d.between(f.start, f.end), pick(d, q, d.drawQuestion(site)))
		d.visit(f.end+f.kind.grace()+d.between(0, time.Second), pick(d, q, d.drawQuestion(site)))
	}
}

// visitAsCrowd asks for 70 or more of a fault's names within a second or two, and for others meanwhile.
func (d *drawing) visitAsCrowd(f *fault) {
	spread := d.between(100*time.Millisecond, 2*time.Second)
	for i := range 70 + d.IntN(30) {
		d.visit(f.start+d.between(0, spread), question{name: under(fmt.Sprint("n", i), f.below), types: []uint16{dns.TypeA}})
	}
	for range 10 {
		site := pick(d, d.pickSite(), d.zoneOf(f.below, dns.TypeA))
		d.visit(f.start+d.between(time.Second, 6*time.Second), d.drawQuestion(site))
	}
}

// visitStubbornly repeats one question all through a fault, for a while many times a second.
func (d *drawing) visitStubbornly(f *fault, site *zone) {
	q, pause := d.drawQuestion(site), d.between(time.Second, 3*time.Second)
	for moment := f.start; moment < f.end; moment += pause {
		d.visit(moment, q)
	}
	frenzy := d.between(f.start, f.end-8*time.Second)
	for i := range time.Duration(50) {
		d.visit(frenzy+i*150*time.Millisecond, q)
	}
	d.visit(f.end+f.kind.grace(), q)
}

// drawVisits adds the clients that take no notice of faults, and the last round of questions.
func (d *drawing) drawVisits() {
	calm := d.calm()
	for range 24 {
		moment, q := d.between(0, calm), pick(d, d.popular...)
		if d.chance(25) {
			q = d.drawQuestion(d.pickSite())
		}
		d.visit(moment, q)
		if d.chance(20) { // as a browser does
			for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS} {
				d.visit(moment+d.between(0, 5*time.Millisecond), question{name: q.name, types: []uint16{qtype}, do: q.do})
			}
		}
	}
	d.revisit(calm)
}

// revisit asks every question again once all is calm, and something new of each site.
// A few of a crowd stand for all of it.
func (d *drawing) revisit(calm time.Duration) {
	const maxSiblings = 8
	seen, siblings := make(map[setKey]bool), make(map[string]int)
	for _, v := range d.visits {
		key, parent := setKey{v.name, v.types[0]}, parentOf(v.name)
		crowded := strings.HasPrefix(parent, wildLabel+".") && siblings[parent] >= maxSiblings
		if !seen[key] && !crowded {
			seen[key] = true
			siblings[parent]++
			d.visit(calm+d.between(0, 200*time.Millisecond), v.question)
		}
	}
	for _, z := range d.zones {
		if z.content {
			d.visit(calm, d.drawQuestion(z))
		}
	}
}
