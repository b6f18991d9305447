package testbed

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/mqtype"
)

// None expects that there is nothing, where the empty string would not check.
const None = "none"

// A Step is a query and what must come of it. Empty expectations are not checked, but for Rcode and EDE.
type Step struct {
	After time.Duration // to wait first
	Do    func(*Env)    // to do then

	// Ask is a name, a type, any extra types and any of the flags do, cd, ad, nord, noedns
	// and tcp, as in "www.example. A +AAAA +HTTPS do". It may be empty.
	Ask  string
	From string         // the client's address, in memory; the default is loopback
	Edit func(*dns.Msg) // changes the query before it is sent

	Rcode  string // the default is NOERROR
	Flags  string // all that are set but QR, in the order "aa tc rd ra ad cd"
	Listed string // the types in MQTYPE-Response, as in "AAAA HTTPS"
	EDE    string // the INFO-CODE and any part of the text, as in "22 did not reply"; the default is None
	// Answer and Authority are records, one a line, in order except within an RRset. A TTL is checked where it is given.
	Answer, Authority string
	// Types outlines both sections, as in "A RRSIG / NSEC RRSIG".
	Types string
	// Upstream is the daemon's queries during the step, apart from priming: one a line
	// as hierarchy.Exchange prints them, in any order.
	Upstream string
	Within   time.Duration // the longest that the reply may take
}

// Play takes the steps one after another, and returns the reply to the last.
func (e *Env) Play(steps ...Step) (reply *dns.Msg) {
	e.Helper()
	for _, s := range steps {
		before := len(e.Exchanges())
		e.Wait(s.After)
		if s.Do != nil {
			s.Do(e)
		}
		if s.Ask != "" {
			reply = e.ask(s)
		}
		e.checkUpstream(s.Ask, before, s.Upstream)
	}
	return reply
}

// Together asks all the steps at once, and checks the upstream traffic of them all.
// Each step's After counts from the start.
func (e *Env) Together(upstream string, steps ...Step) {
	e.Helper()
	before := len(e.Exchanges())
	var crowd sync.WaitGroup
	for _, s := range steps {
		if s.Upstream != "" || s.Do != nil {
			e.Errorf("%s: one of a crowd has no Upstream or Do of its own", s.Ask)
		}
		crowd.Go(func() {
			time.Sleep(s.After)
			e.ask(s)
		})
	}
	crowd.Wait()
	e.checkUpstream("the crowd", before, upstream)
}

func (e *Env) ask(s Step) *dns.Msg {
	e.Helper()
	start := time.Now()
	var reply *dns.Msg
	q, err := s.query()
	if err == nil {
		reply, err = e.exchange(q)
	}
	if err != nil {
		e.Errorf("%s: %v", s.Ask, err)
		return new(dns.Msg)
	}
	faults := s.check(reply)
	if took := time.Since(start); s.Within > 0 && took > s.Within && !e.sockets {
		faults = append(faults, fmt.Sprintf("took %v, want at most %v", took, s.Within))
	}
	if len(faults) > 0 {
		e.Errorf("%s:\n%s\n\n%v", s.Ask, strings.Join(faults, "\n"), reply)
	}
	return reply
}

// check returns the ways in which a reply is not as expected.
func (s Step) check(m *dns.Msg) (faults []string) {
	expect := func(what, got, want string, ok bool) {
		if want != "" && !ok && cmp.Or(got, None) != want {
			faults = append(faults, fmt.Sprintf("%s: got %s, want %s", what, cmp.Or(got, None), want))
		}
	}
	expect("RCODE", wire.RcodeString(m.Rcode), cmp.Or(s.Rcode, "NOERROR"), false)
	expect("flags", flagsOf(m), s.Flags, false)
	expect("listed", listedIn(m), s.Listed, false)
	expect("types", typesIn(m), s.Types, false)
	code, text, _ := strings.Cut(s.EDE, " ")
	cause := causeIn(m)
	expect("EDE", cause, cmp.Or(s.EDE, None), strings.HasPrefix(cause, code+" ") && strings.Contains(cause, text))
	expect("answer", present(m.Answer), s.Answer, sameRecords(m.Answer, lines(s.Answer)))
	expect("authority", present(m.Ns), s.Authority, sameRecords(m.Ns, lines(s.Authority)))
	return faults
}

func flagsOf(m *dns.Msg) string {
	var flags []string
	for i, set := range []bool{m.Authoritative, m.Truncated, m.RecursionDesired, m.RecursionAvailable, m.AuthenticatedData, m.CheckingDisabled} {
		if set {
			flags = append(flags, []string{"aa", "tc", "rd", "ra", "ad", "cd"}[i])
		}
	}
	return strings.Join(flags, " ")
}

func typesIn(m *dns.Msg) string {
	var words []string
	for _, rr := range slices.Concat(m.Answer, m.Ns) {
		words = append(words, wire.TypeString(rr.Header().Rrtype))
	}
	return strings.Join(slices.Insert(words, len(m.Answer), "/"), " ")
}

func listedIn(m *dns.Msg) string {
	option, ok := optionIn(m, mqtype.OptionResponse).(*dns.EDNS0_LOCAL)
	if !ok {
		return "no MQTYPE-Response"
	}
	var types []string
	for pair := range slices.Chunk(option.Data, 2) {
		types = append(types, wire.TypeString(wire.Uint16(string(pair))))
	}
	return strings.Join(types, " ")
}

func causeIn(m *dns.Msg) string {
	if cause, ok := optionIn(m, dns.EDNS0EDE).(*dns.EDNS0_EDE); ok {
		return fmt.Sprintf("%d %s", cause.InfoCode, cause.ExtraText)
	}
	return ""
}

func optionIn(m *dns.Msg, code uint16) dns.EDNS0 {
	if opt := m.IsEdns0(); opt != nil {
		for _, option := range opt.Option {
			if option.Option() == code {
				return option
			}
		}
	}
	return nil
}

func present(records []dns.RR) (text string) {
	for _, rr := range records {
		text += "\n\t" + rr.String()
	}
	return text
}

// sameRecords reports whether the records are those on the lines. The RRsets must
// be in that order, but each may have its records in any, as replies rotate them.
func sameRecords(got []dns.RR, want []string) bool {
	if len(got) != len(want) {
		return false
	}
	got = slices.Clone(got)
	for i, line := range want {
		found := slices.IndexFunc(got[i:], func(rr dns.RR) bool { return matches(rr, line) })
		if found < 0 || !dns.IsRRset(got[i:i+found+1]) {
			return false
		}
		got[i], got[i+found] = got[i+found], got[i]
	}
	return true
}

// matches reports whether a record is the one on a line, which need not give a TTL.
func matches(got dns.RR, line string) bool {
	want, err := dns.NewRR(line)
	if err != nil || want == nil {
		return false
	}
	// Both must have come off the wire, or the case of hexadecimal digits would count.
	sets, err := wire.FromRRs(want)
	if err != nil || !dns.IsDuplicate(got, wire.ToRRs(sets, true)[0]) {
		return false
	}
	_, noTTL := strconv.Atoi(strings.Fields(line)[1])
	return noTTL != nil || got.Header().Ttl == want.Header().Ttl
}

// lines returns the lines that are not blank, without their indentation.
func lines(text string) (found []string) {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line != "" {
			found = append(found, line)
		}
	}
	return found
}

// checkUpstream compares the exchanges from the given one on with those expected.
func (e *Env) checkUpstream(step string, from int, expected string) {
	e.Helper()
	e.Wait(0)
	if expected == "" {
		return
	}
	want := slices.DeleteFunc(slices.Sorted(slices.Values(lines(expected))), func(line string) bool { return line == None })
	got := traffic(e.Exchanges()[from:])
	if e.sockets { // nobody waits for a probe, so it may have yet to leave
		want, got = slices.Compact(want), slices.Compact(got)
		for end := time.Now().Add(5 * time.Second); len(got) < len(want) && time.Now().Before(end); e.Wait(time.Millisecond) {
			got = slices.Compact(traffic(e.Exchanges()[from:]))
		}
	}
	if !slices.Equal(got, want) {
		e.Errorf("%s: upstream: got\n\t%s\nwant\n\t%s", step, strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
	}
}

func traffic(exchanges []hierarchy.Exchange) (sent []string) {
	for _, x := range exchanges {
		if x.Name != wire.Root || x.Type != dns.TypeNS {
			sent = append(sent, x.String())
		}
	}
	slices.Sort(sent)
	return sent
}
