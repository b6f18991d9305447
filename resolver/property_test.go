package resolver_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

var propertySeeds = flag.Uint64("seeds", 30, "how many random trees the property test tries")

const (
	trialsPerSeed = 25
	emptyOption   = 4 // the bytes of an MQTYPE-Response that lists nothing
	largestBuffer = 4096

	// The reference makes one plain lookup for each question, and infers nothing.
	referenceConfig = "mqtype.upstream = false\ndnssec.no_aggressive = ['.']"
	// The subject waits for slow types, so that only the rules can leave one out.
	subjectConfig = "mqtype.wait = '10s'\nserver.max_udp_size = 4096"
)

// TestRFC10029_3_4_MergedIsTheUnionOfStandalones compares a daemon among odd servers with a
// second one that never uses the option. A failure repeats with -run 'Union/seed_N$'.
func TestRFC10029_3_4_MergedIsTheUnionOfStandalones(t *testing.T) {
	for seed := range *propertySeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			r := rand.New(rand.NewPCG(seed, 10029))
			zones, faults := randomZones(r), make(map[string]tb.Fault)
			for _, addr := range append([]string{tb.Root}, randomServers...) {
				chosen := oneOf(r, behaviours[0], oneOf(r, behaviours...), oneOf(r, behaviours...))
				faults[addr] = tb.When(tb.WithOption(mqtype.OptionQuery), chosen.fault)
				t.Logf("%s is %s", addr, chosen.name)
			}
			var trials []trial
			tb.Run(t, tb.Scenario{Name: "standalone", Zones: zones, Config: referenceConfig, Then: func(b *tb.Env) {
				for range trialsPerSeed {
					trials = append(trials, newTrial(b, r))
				}
			}}, tb.Scenario{Name: "merged", Zones: zones, Faults: faults, Config: subjectConfig, Then: func(b *tb.Env) {
				for _, trial := range trials {
					trial.check(b)
					b.Wait(oneOf(r, 0, time.Second, time.Minute))
				}
			}})
		})
	}
}

// A trial is a random query, with the standalone reply for each of its types.
type trial struct {
	name       string
	primary    uint16
	extras     []uint16
	do, ad, cd bool
	transport  server.Transport
	buffer     int
	standalone map[uint16]sizedReply
}

type sizedReply struct {
	*dns.Msg
	size   int
	listed []uint16
}

func newTrial(b *tb.Env, r *rand.Rand) trial {
	types := slices.Clone(randomTypes)
	r.Shuffle(len(types), func(i, j int) { types[i], types[j] = types[j], types[i] })
	types = types[:2+r.IntN(6)]
	t := trial{
		name: randomName(r), primary: types[0], extras: types[1:],
		do: r.IntN(2) == 0, ad: r.IntN(2) == 0, cd: r.IntN(4) == 0,
		transport:  oneOf(r, server.UDP, server.UDP, server.UDP, server.UDP, server.TCP),
		standalone: make(map[uint16]sizedReply),
	}
	for _, rrtype := range types {
		t.standalone[rrtype] = t.ask(b, server.TCP, rrtype)
	}
	// Mistakes hide within a few bytes of what just fits.
	alone, some := t.standalone[t.primary].size, t.ask(b, server.TCP, t.primary, t.extras[:1+r.IntN(len(t.extras))]...).size
	t.buffer = oneOf(r, dns.MinMsgSize, 1232, r.IntN(largestBuffer), alone+emptyOption-r.IntN(2), some-r.IntN(2))
	t.buffer = min(max(t.buffer, dns.MinMsgSize), largestBuffer)
	return t
}

func (t trial) ask(b *tb.Env, transport server.Transport, primary uint16, extras ...uint16) sizedReply {
	must := func(err error) {
		if err != nil {
			b.Fatalf("%s %d %v: %v", t.name, primary, extras, err)
		}
	}
	query := new(dns.Msg).SetQuestion(t.name, primary).SetEdns0(uint16(t.buffer), t.do)
	query.AuthenticatedData, query.CheckingDisabled = t.ad, t.cd
	if len(extras) > 0 {
		must(mqtype.Ask(query, extras...))
	}
	packet, err := query.Pack()
	must(err)
	request := server.Request{Packet: packet, Client: netip.MustParseAddrPort("127.0.0.1:1053"), Transport: transport}
	var sent []byte
	hierarchy.Serving(b.Daemon.Handler())(b.Context(), request, func(packet []byte) { sent = bytes.Clone(packet) })
	reply := sizedReply{Msg: new(dns.Msg), size: len(sent)}
	if must(reply.Unpack(sent)); len(extras) > 0 {
		reply.listed, err = mqtype.Answered(query, reply.Msg)
		must(err)
	}
	return reply
}

func (t trial) check(b *tb.Env) {
	merged, alone := t.ask(b, t.transport, t.primary, t.extras...), t.standalone[t.primary]
	room := t.buffer
	if t.transport == server.TCP {
		room = dns.MaxMsgSize
	}
	fail := func(format string, args ...any) {
		b.Fatalf("%s %v +%v do=%t ad=%t cd=%t in %d bytes, listing %v: %s\n%v",
			t.name, dns.Type(t.primary), t.extras, t.do, t.ad, t.cd, room, merged.listed, fmt.Sprintf(format, args...), merged)
	}
	if merged.size > room {
		fail("%d bytes exceed the buffer", merged.size)
	}
	if merged.Truncated != (alone.size+emptyOption > room) {
		fail("TC is %t, and the primary alone takes %d bytes:\n%v", merged.Truncated, alone.size, alone)
	}
	if headerOf(merged) != headerOf(alone) {
		fail("the header differs from the primary's:\n%v", alone)
	}
	var parts []sizedReply
	if !merged.Truncated {
		parts = append(parts, alone)
	}
	for _, rrtype := range t.extras {
		switch listed, may := slices.Contains(merged.listed, rrtype), t.mergeable(rrtype) && !merged.Truncated; {
		case listed && !may:
			fail("%v may not be merged:\n%v", dns.Type(rrtype), t.standalone[rrtype])
		case listed:
			parts = append(parts, t.standalone[rrtype])
		case may:
			more := t.ask(b, server.TCP, t.primary, append(slices.Clone(merged.listed), rrtype)...)
			if more.size <= room {
				fail("%v is left out, though it may be merged and fits:\n%v", dns.Type(rrtype), t.standalone[rrtype])
			}
		}
	}
	want := recordsOf(parts...)
	if diff := cmp.Diff(slices.Compact(want), recordsOf(merged)); diff != "" {
		fail("not the union (-standalone +merged):\n%s", diff)
	}
}

// mergeable states the rule apart from the code under test.
func (t trial) mergeable(rrtype uint16) bool {
	header := headerOf(t.standalone[t.primary])
	return header.Rcode != dns.RcodeServerFailure && header == headerOf(t.standalone[rrtype])
}

// headerOf returns the RCODE and all flags but TC.
func headerOf(reply sizedReply) dns.MsgHdr {
	header := reply.MsgHdr
	header.Id, header.Truncated = 0, false
	return header
}

// recordsOf returns the records of replies as sorted text with their section. It leaves out what
// differs between two runs: the TTLs, and the bytes of ECDSA signatures.
func recordsOf(replies ...sizedReply) (records []string) {
	for _, reply := range replies {
		for section, rrs := range map[string][]dns.RR{"answer": reply.Answer, "authority": reply.Ns, "additional": reply.Extra} {
			for _, rr := range rrs {
				rr = dns.Copy(rr)
				if sig, ok := rr.(*dns.RRSIG); ok {
					sig.Signature = ""
				}
				if rr.Header().Ttl = 0; rr.Header().Rrtype != dns.TypeOPT {
					records = append(records, section+" "+rr.String())
				}
			}
		}
	}
	slices.Sort(records)
	return records
}
