package respond

import (
	"fmt"
	"slices"
	"testing"

	"github.com/miekg/dns"
)

// enoughReplies leaves a chance below one in 10^24 that one of four records is never first.
const enoughReplies = 200

func (f *fixture) fillPool(name string, size int) {
	var lines []string
	for i := range size {
		lines = append(lines, fmt.Sprintf("%s 300 A 192.0.2.%d", name, i+1))
	}
	f.fill(lines...)
}

func fixedID(m *dns.Msg) { m.Id = 7 }

func TestEveryRecordComesFirstWhateverThePatternOfQueries(t *testing.T) {
	f := newFixture(t)
	f.fillPool("two.net.", 2)
	f.fillPool("four.net.", 4)
	sizes := map[string]int{"two.net.": 2, "four.net.": 4, "pool.lan.example.": 2}
	firsts := make(map[string]bool)
	for range enoughReplies {
		for _, name := range []string{"two.net.", "four.net.", "pool.lan.example.", "four.net."} {
			answer := f.ask(name+" A", fixedID).Answer
			firsts[name+dns.Field(answer[0], 1)] = true
			if len(dns.Dedup(answer, nil)) != sizes[name] || len(answer) != sizes[name] {
				t.Fatalf("%s: %v", name, answer)
			}
		}
	}
	if len(firsts) != 2+4+2 {
		t.Errorf("only these came first: %v", firsts)
	}
}

func TestWithoutRotationTheOrderStays(t *testing.T) {
	f := newFixture(t)
	f.Rotate = false
	for range enoughReplies {
		if answer := f.ask("pool.lan.example. A").Answer; dns.Field(answer[0], 1) != "192.0.2.11" {
			t.Fatal(answer)
		}
	}
}

func TestRotationKeepsAnAliasChainInOrder(t *testing.T) {
	f := newFixture(t)
	f.fill("a.net. 300 CNAME b.net.", "b.net. 300 CNAME pool.net.")
	f.fillPool("pool.net.", 2)
	for range enoughReplies {
		var owners []string
		for _, rr := range f.ask("a.net. A").Answer {
			owners = append(owners, rr.Header().Name)
		}
		if !slices.Equal(owners, []string{"a.net.", "b.net.", "pool.net.", "pool.net."}) {
			t.Fatal(owners)
		}
	}
}

// The writer remembers only so many names for compression, so the size of this set depends on its order.
func TestARotatedReplyNeverOutgrowsWhatWasMeasured(t *testing.T) {
	f := newFixture(t)
	overTCP(f)
	var lines []string
	for i := range 80 {
		lines = append(lines, fmt.Sprintf("mail.net. 300 MX 1 mx%d.provider%d.example.", i, min(i/8, 8)))
	}
	f.fill(lines...)
	f.fillPool("mail.net.", 2)
	var sizes []int
	for range enoughReplies {
		sizes = append(sizes, f.ask("mail.net. A +MX").size)
	}
	if slices.Min(sizes) == slices.Max(sizes) {
		t.Fatal("the order has no bearing on the size")
	}
	f.MaxMergedSize = slices.Max(sizes) - 1
	for range enoughReplies {
		if r := f.ask("mail.net. A +MX"); r.size > f.MaxMergedSize || r.Truncated {
			t.Fatalf("%d octets, limit %d: %s", r.size, f.MaxMergedSize, r)
		}
	}
}

func TestRotationAllocatesNothing(t *testing.T) {
	f := newFixture(t)
	f.fillPool("pool.net.", 4)
	request, dst := f.request(packetOf("pool.net. A")), make([]byte, 0, 512)
	if allocs := testing.AllocsPerRun(100, func() { f.responder.Respond(dst, request) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkRotation(b *testing.B) {
	for _, size := range []int{1, 4} {
		for _, rotate := range []bool{false, true} {
			b.Run(fmt.Sprintf("records=%d/rotate=%t", size, rotate), func(b *testing.B) {
				f := newFixture(b)
				f.Rotate = rotate
				f.fillPool("pool.net.", size)
				request, dst := f.request(packetOf("pool.net. A")), make([]byte, 0, 512)
				for b.Loop() {
					f.responder.Respond(dst, request)
				}
			})
		}
	}
}
