package wire

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

const emptyOption = "\xfd\xe9\x00\x00"

// faults are refused in queries and in replies alike.
var faults = []struct {
	name   string
	packet []byte
	err    error
	edns   bool // whether the FORMERR must carry an OPT
}{
	{"half a header", []byte{1, 2, 3}, errShort, false},
	{"a bare header that claims a question", packet([4]uint16{1}), errShort, false},
	{"a question without a class", packet([4]uint16{1}, question[:11]), errShort, false},
	{"a record that is claimed and absent", packet([4]uint16{1, 1}, question), errShort, false},
	{"RFC 9619 §4: two questions", packet([4]uint16{2, 0, 0, 1}, question, question, optRecord("")), errQuestions, true},
	{"a pointer to itself", packet([4]uint16{1}, apex, "\x00\x01\x00\x01"), errName, false},
	{"a pointer loop through a label", packet([4]uint16{1}, "\x01a", apex, "\x00\x01\x00\x01"), errName, false},
	{"a forward pointer", packet([4]uint16{1}, "\xc0\x0e", question), errName, false},
	{"a pointer into the header", packet([4]uint16{1}, "\xc0\x04\x00\x01\x00\x01"), errName, false},
	{"RFC 6891 §5: an extended label", packet([4]uint16{1}, "\x41", strings.Repeat("a", 65), question), errName, false},
	{"a name of 256 octets", packet([4]uint16{1}, "\x02aa", strings.Repeat("\x01a", 122), question), errName, false},
	{"RFC 6891 §6.1.1: two OPTs", packet([4]uint16{1, 0, 0, 2}, question, optRecord(""), optRecord("")), errOPT, true},
	{"RFC 6891 §6.1.2: an OPT with an owner", packet([4]uint16{1, 0, 0, 1}, question, dataRecord(dns.TypeOPT, "")), errOPT, true},
	{"an OPT past the end", packet([4]uint16{1, 0, 0, 1}, question, optRecord(emptyOption)[:13]), errShort, true},
	{"half an option", packet([4]uint16{1, 0, 0, 1}, question, optRecord("\x00\x14")), errOption, true},
	{"an option past the OPT", packet([4]uint16{1, 0, 0, 1}, question, optRecord("\x00\x14\x00\x02\x00")), errOption, true},
	{"too many options", packet([4]uint16{1, 0, 0, 1}, question, optRecord(strings.Repeat(emptyOption, MaxOptions+1))), errOptions, true},
}

func TestFaults(t *testing.T) {
	for _, c := range faults {
		t.Run(c.name, func(t *testing.T) {
			var q Query
			if err := q.Parse(c.packet); !errors.Is(err, c.err) || q.EDNS.Present != c.edns {
				t.Errorf("as a query: %v, EDNS %v; want %v, EDNS %v", err, q.EDNS.Present, c.err, c.edns)
			}
			if allocs := testing.AllocsPerRun(10, func() { _ = q.Parse(c.packet) }); allocs != 0 {
				t.Errorf("refusing it allocates %v times", allocs)
			}
			if err := new(Message).Parse(c.packet); !errors.Is(err, c.err) {
				t.Errorf("as a reply: %v; want %v", err, c.err)
			}
		})
	}
}

func TestAQueryMustCountItsOPTAsAdditional(t *testing.T) {
	for _, counts := range [][4]uint16{{1, 1}, {1, 0, 1}} {
		var q Query
		if err := q.Parse(packet(counts, question, optRecord(""))); !errors.Is(err, errOPT) || !q.EDNS.Present {
			t.Errorf("%v: %v, EDNS %v", counts, err, q.EDNS.Present)
		}
	}
}

func ordinaryQuery(t testing.TB) []byte {
	m := new(dns.Msg).SetQuestion("WwW.Example.", dns.TypeHTTPS).SetEdns0(1400, true)
	m.Id, m.CheckingDisabled = 7, true
	m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: 19}, &dns.EDNS0_LOCAL{Code: 20, Data: []byte{0, 1}}}
	packed, err := m.Pack()
	must(t, err)
	return packed
}

func TestQuery(t *testing.T) {
	var q Query
	packed := ordinaryQuery(t)
	if allocs := testing.AllocsPerRun(10, func() { must(t, q.Parse(packed)) }); allocs != 0 {
		t.Errorf("Parse allocates %v times", allocs)
	}
	if q.Header != (Header{ID: 7, Flags: RD | CD}) || q.Question != (Question{MustName("www.example"), dns.TypeHTTPS, dns.ClassINET}) {
		t.Errorf("got %+v %+v", q.Header, q.Question)
	}
	if string(q.Spelling()) != "\x03WwW\x07Example\x00" || !q.EDNS.DO || q.EDNS.UDPSize != 1400 {
		t.Errorf("got %q %+v", q.Spelling(), q.EDNS)
	}
	if data, ok := q.EDNS.Options.Get(19); !ok || len(data) != 0 {
		t.Errorf("RFC 9660: the empty ZONEVERSION option is %q, %v", data, ok)
	}
	if data, _ := q.EDNS.Options.Get(20); string(data) != "\x00\x01" {
		t.Errorf("the second option is %q", data)
	}

	must(t, q.Parse(packet([4]uint16{})))
	if q.Name != "" || q.EDNS.Present || len(q.Spelling()) != 0 {
		t.Errorf("the earlier query shows through: %+v %+v", q.Question, q.EDNS)
	}
}

func TestQueryRecords(t *testing.T) {
	var q Query
	with := func(additional string) []byte { return packet([4]uint16{1, 0, 0, 1}, question, additional) }
	if err := q.Parse(with(optRecord(strings.Repeat(emptyOption, MaxOptions)))); err != nil {
		t.Errorf("options up to the limit: %v", err)
	}
	if err := q.Parse(with(rawRecord("\x00", dns.TypeOPT, 512, 1<<16, "?"))); err != nil || q.EDNS.Version != 1 {
		t.Errorf("RFC 6891 §6.1.3: a later version must earn BADVERS whatever it holds: %v, %+v", err, q.EDNS)
	}
	if err := q.Parse(with(rawRecord(apex, dns.TypeTSIG, dns.ClassANY, 0, ""))); err != nil || !q.Signed {
		t.Errorf("a TSIG: %v, signed %v", err, q.Signed)
	}
	many := strings.Repeat(dataRecord(dns.TypeA, address), maxQueryRecords)
	if err := q.Parse(packet([4]uint16{1, maxQueryRecords}, question, many)); !errors.Is(err, errRecords) {
		t.Errorf("too many records: %v", err)
	}
}

// FuzzQuery checks that whatever Parse leaves, even after an error, can be written and read back.
func FuzzQuery(f *testing.F) {
	f.Add(ordinaryQuery(f))
	for _, c := range faults {
		f.Add(c.packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		var q, again Query
		_ = q.Parse(packet)
		if peeked, ok := PeekName(packet); ok && q.Name != "" && string(peeked) != string(q.Spelling()) {
			t.Errorf("peeked at %q in a query for %q", peeked, q.Spelling())
		}
		var w Writer
		w.Start(nil)
		if q.Name != "" {
			w.Question(q.Question, q.Spelling())
		}
		must(t, again.Parse(w.Finish(q.Header, q.EDNS)))
		if !bytes.Equal(again.Spelling(), q.Spelling()) || !bytes.Equal(again.EDNS.Options, q.EDNS.Options) || again.Flags != q.Flags {
			t.Errorf("%+v came back as %+v", q, again)
		}
	})
}

func TestPeekName(t *testing.T) {
	header := string(make([]byte, HeaderSize))
	for packet, want := range map[string]Name{
		header + "\x03wWw\x02\x00x\x00\x00\x01": "\x03wWw\x02\x00x\x00",
		header + "\x00":                         Root,
		header + "\x03www":                      "",
		header + "\x03www\xc0\x00":              "",
		header:                                  "",
		"":                                      "",
	} {
		if got, ok := PeekName([]byte(packet)); got != want || ok != (want != "") {
			t.Errorf("%q: got %q, %v, want %q", packet, got, ok, want)
		}
	}
}
