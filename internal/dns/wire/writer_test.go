package wire

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

func unpack(t *testing.T, packet []byte) *dns.Msg {
	t.Helper()
	var m dns.Msg
	must(t, m.Unpack(packet))
	return &m
}

func TestMiekgReadsWhatIsWritten(t *testing.T) {
	options := Options(nil).AppendTypes(21, []uint16{28}).AppendText(15, 22, "why").Append(65001, []byte{9})
	got := unpack(t, write(&Message{
		Header:     Header{ID: 7, Flags: QR | AA | RA | AD, Opcode: dns.OpcodeNotify, Rcode: dns.RcodeBadVers},
		Question:   Question{MustName("example"), dns.TypeANY, dns.ClassINET},
		EDNS:       EDNS{Present: true, DO: true, UDPSize: 1232, Options: options},
		Answer:     rrsets(t, everyLayout...),
		Authority:  rrsets(t, "example. NS ns.example."),
		Additional: rrsets(t, "ns.example. A 192.0.2.53"),
	}))
	want := dns.MsgHdr{
		Id: 7, Opcode: dns.OpcodeNotify, Rcode: dns.RcodeBadVers,
		Response: true, Authoritative: true, RecursionAvailable: true, AuthenticatedData: true,
	}
	if got.MsgHdr != want {
		t.Errorf("the header is %+v", got.MsgHdr)
	}
	expectRRs(t, got.Answer, everyLayout...)
	expectRRs(t, got.Ns, "example. NS ns.example.")
	expectRRs(t, got.Extra[:1], "ns.example. A 192.0.2.53")
	opt := got.IsEdns0()
	if !opt.Do() || opt.UDPSize() != 1232 || len(opt.Option) != 3 || *opt.Option[1].(*dns.EDNS0_EDE) != (dns.EDNS0_EDE{InfoCode: 22, ExtraText: "why"}) {
		t.Errorf("the OPT is %v", opt)
	}
}

func TestOnlyTheTypesOfRFC1035AreCompressed(t *testing.T) {
	for line, spelled := range map[string]int{"example. MX 1 example.": 1, "example. SRV 1 2 3 example.": 2, "example. DNAME example.": 2} {
		if got := bytes.Count(write(&Message{Answer: rrsets(t, line)}), []byte("example")); got != spelled {
			t.Errorf("%s spells the name %d times, want %d", line, got, spelled)
		}
	}
}

func TestNamesOutOfAPointersReach(t *testing.T) {
	for _, padding := range []int{1, 255} { // too many names, and names too far in
		var lines []string
		for i := range 2 * maxTargets {
			lines = append(lines, fmt.Sprintf("h%d.example. TXT %s", i, strings.Repeat("x", padding)), fmt.Sprintf("h%d.example. A 192.0.2.1", i))
		}
		expectRRs(t, unpack(t, write(&Message{Answer: rrsets(t, lines...)})).Answer, lines...)
	}
}

func TestRewindBehindAPrefix(t *testing.T) {
	sets := rrsets(t, "gone.test. NS ns.gone.test.", "www.example. CNAME ns.gone.test.")
	var w Writer
	w.Start([]byte("prefix"))
	w.Question(Question{MustName("www.example"), dns.TypeA, dns.ClassINET}, []byte("\x03WwW\x07Example\x00"))
	mark := w.Mark()
	w.RRset(AuthoritySection, &sets[0], false)
	w.Rewind(mark)
	w.RRset(AnswerSection, &sets[1], false)
	edns := EDNS{Present: true, Options: Options(emptyOption)}
	size := w.Len() + edns.Size()
	message, kept := bytes.CutPrefix(w.Finish(Header{}, edns), []byte("prefix"))
	got := unpack(t, message)
	if !kept || len(message) != size || got.Question[0].Name != "WwW.Example." || len(got.Ns) != 0 {
		t.Errorf("got %d octets, want %d:\n%v", len(message), size, got)
	}
	expectRRs(t, got.Answer, "WwW.Example. CNAME ns.gone.test.")
}

func TestWriterAllocatesNothing(t *testing.T) {
	sets, buf := rrsets(t, everyLayout...), make([]byte, 0, 4096)
	var w Writer
	allocs := testing.AllocsPerRun(10, func() {
		w.Start(buf)
		w.Question(Question{sets[0].Name, dns.TypeA, dns.ClassINET}, nil)
		for i := range sets {
			w.RRset(AnswerSection, &sets[i], true)
		}
		w.Finish(Header{}, EDNS{Present: true})
	})
	if allocs != 0 {
		t.Errorf("a message allocates %v times", allocs)
	}
}
