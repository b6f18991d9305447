package resolver_test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

// A packetWriter keeps the reply as a client would read it.
type packetWriter struct {
	dns.ResponseWriter
	local net.Addr
	reply *dns.Msg
}

func (w *packetWriter) LocalAddr() net.Addr { return w.local }

func (w *packetWriter) WriteMsg(reply *dns.Msg) error {
	packet, err := reply.Pack()
	if err != nil {
		return err
	}
	w.reply = new(dns.Msg)
	return w.reply.Unpack(packet)
}

// serve puts a query such as "www.example. A do tcp" to a handler.
func serve(h dns.Handler, ask string) *dns.Msg {
	words := strings.Fields(ask)
	query := new(dns.Msg).SetQuestion(words[0], dns.StringToType[words[1]])
	w := &packetWriter{local: new(net.UDPAddr)}
	changes := map[string]func(){
		"edns":   func() { query.SetEdns0(4096, false) },
		"do":     func() { query.SetEdns0(4096, true) },
		"v1":     func() { query.IsEdns0().SetVersion(1) },
		"ad":     func() { query.AuthenticatedData = true },
		"cd":     func() { query.CheckingDisabled = true },
		"nord":   func() { query.RecursionDesired = false },
		"qr":     func() { query.Response = true },
		"notify": func() { query.Opcode = dns.OpcodeNotify },
		"chaos":  func() { query.Question[0].Qclass = dns.ClassCHAOS },
		"empty":  func() { query.Question = nil },
		"tsig":   func() { query.SetTsig("key.", dns.HmacSHA256, 300, 0) },
		"tcp":    func() { w.local = new(net.TCPAddr) },
	}
	for _, word := range words[2:] {
		changes[word]()
	}
	h.ServeDNS(w, query)
	return w.reply
}

// outline returns the RCODE, the notable flags, and the types of each section.
func outline(m *dns.Msg) string {
	if m == nil {
		return "no reply"
	}
	text := dns.RcodeToString[m.Rcode]
	if m.Rcode == dns.RcodeBadVers {
		text = "BADVERS"
	}
	if m.AuthenticatedData {
		text += " ad"
	}
	if m.Truncated {
		text += " tc"
	}
	for _, section := range [][]dns.RR{m.Answer, m.Ns, m.Extra} {
		text += ";"
		for _, rr := range section {
			text += " " + dns.TypeToString[rr.Header().Rrtype]
		}
	}
	if opt := m.IsEdns0(); opt != nil && len(opt.Option) > 0 {
		text += fmt.Sprint(" EDE ", opt.Option[0].(*dns.EDNS0_EDE).InfoCode)
	}
	return text
}

func TestHandler(t *testing.T) {
	for ask, want := range map[string]string{
		"www.example. A":           "NOERROR; A;;",
		"www.example. A ad":        "NOERROR ad; A;;",
		"www.example. A do":        "NOERROR ad; A RRSIG;; OPT",
		"www.example. A do cd":     "NOERROR; A RRSIG;; OPT",
		"v4.example. ANY":          "NOERROR; A;;",
		"v4.example. AAAA edns":    "NOERROR;; SOA; OPT",
		"v4.example. AAAA do":      "NOERROR ad;; SOA RRSIG NSEC RRSIG; OPT",
		"a.example. A":             "NXDOMAIN;; SOA;",
		"x.wild.example. A do":     "NOERROR ad; CNAME RRSIG A RRSIG; NSEC RRSIG; OPT",
		"bad.example. A do":        "SERVFAIL;;; OPT EDE 9",
		"bad.example. A do cd":     "NOERROR; A RRSIG;; OPT",
		"gone.example. A edns":     "SERVFAIL;;; OPT EDE 22",
		"big.example. TXT":         "NOERROR tc;;;",
		"big.example. TXT edns":    "NOERROR tc;;; OPT",
		"big.example. TXT tcp":     "NOERROR;" + strings.Repeat(" TXT", 20) + ";;",
		"www.example. A edns nord": "REFUSED;;; OPT EDE 20",
		"example. A edns v1":       "BADVERS;;; OPT",
		"example. A edns edns":     "FORMERR;;; OPT EDE 0",
		"example. A empty":         "FORMERR;;;",
		"example. OPT":             "FORMERR;;;",
		"example. AXFR tcp":        "NOTIMP;;;",
		"example. SOA edns notify": "NOTIMP;;; OPT EDE 21",
		"example. TXT chaos":       "REFUSED;;;",
		"example. A tsig":          "REFUSED;;;",
		"example. A qr":            "no reply",
	} {
		synctest.Test(t, func(t *testing.T) {
			if got := outline(serve(newSmallWorld(t).Handler(), ask)); got != want {
				t.Errorf("%s: got %q, want %q", ask, got, want)
			}
		})
	}
}

func TestHandlerCountsDownACachedDenialWithoutRD(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newSmallWorld(t)
		first := serve(w.Handler(), "a.example. A do")
		time.Sleep(10 * time.Second)
		sent := len(w.Exchanges())
		second := serve(w.Handler(), "a.example. A do nord")
		if outline(second) != outline(first) || len(w.Exchanges()) != sent {
			t.Fatalf("got %v after %v", second, first)
		}
		for _, rr := range second.Ns {
			if rr.Header().Ttl != first.Ns[0].(*dns.SOA).Minttl-10 {
				t.Errorf("got %v", rr)
			}
		}
	})
}
