package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/mqtype"
)

// queries returns dnsperf's input for a number of names made from a pattern, in a fixed random order.
func queries(pattern string, names int, types ...string) string {
	var text strings.Builder
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(names) {
		for _, qtype := range types {
			fmt.Fprintf(&text, pattern+" %s\n", i, qtype)
		}
	}
	return text.String()
}

// A load is one run of dnsperf.
type load struct {
	queries  string
	duration time.Duration // zero sends each query once
	options  []string
	port     string // if not the plain one
}

// A result is what a load cost the resolver.
type result struct {
	perCPUSecond, perSecond float64
	growth                  float64 // in resident bytes for each answer
	report                  string
}

// offer runs a load, of which nearly every query must get NOERROR.
func (b *bench) offer(p *process, l load) (result, error) {
	if err := b.write("queries", l.queries); err != nil {
		return result{}, err
	}
	limit := []string{"-n", "1"}
	if l.duration > 0 {
		limit = []string{"-l", fmt.Sprint(l.duration.Seconds())}
	}
	cmd := exec.Command("taskset", slices.Concat(
		[]string{"-c", loadCPU, "dnsperf", "-s", host, "-p", cmp.Or(l.port, port), "-d", "queries", "-e", "-c", "16", "-q", "128", "-t", "2"},
		limit, l.options)...)
	cmd.Dir = b.dir

	cpuBefore, memoryBefore, err := p.usage()
	if err != nil {
		return result{}, err
	}
	out, err := cmd.Output()
	if err != nil {
		return result{}, fmt.Errorf("dnsperf: %w", err)
	}
	cpu, memory, err := p.usage()
	report := string(out)
	summary := report[max(strings.Index(report, "Statistics:"), 0):]
	sent, good := number(summary, `Queries sent:`), number(summary, `NOERROR`)
	if err == nil && (sent == 0 || good < 0.99*sent) {
		err = fmt.Errorf("only %.0f of %.0f queries got NOERROR", good, sent)
	}
	return result{
		perCPUSecond: good / (cpu - cpuBefore).Seconds(), perSecond: number(summary, `Queries per second:`),
		growth: (memory - memoryBefore) / good, report: report,
	}, err
}

// number returns the one that follows a label, or zero.
func number(report, label string) float64 {
	match := regexp.MustCompile(label + `\s+([\d.]+)`).FindStringSubmatch(report)
	if match == nil {
		return 0
	}
	value, _ := strconv.ParseFloat(match[1], 64)
	return value
}

func ask(name string, extra ...uint16) (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(name, dns.TypeA)
	query.AuthenticatedData = true
	if len(extra) > 0 {
		if err := mqtype.Ask(query, extra...); err != nil {
			return nil, err
		}
	}
	reply, _, err := (&dns.Client{Timeout: 5 * time.Second}).Exchange(query, address)
	return reply, err
}

// expect makes sure that a name resolves, and is validated if it is signed.
func expect(name string, secure bool) error {
	reply, err := ask(name)
	if err == nil && (len(reply.Answer) == 0 || reply.AuthenticatedData != secure) {
		err = fmt.Errorf("wrong answer:\n%v", reply)
	}
	return err
}
