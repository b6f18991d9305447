package mqtype

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

// scripted builds a reply from parts such as "aa; NXDOMAIN; an www A 192.0.2.1".
func scripted(t *testing.T, query *dns.Msg, script string) *dns.Msg {
	t.Helper()
	m := new(dns.Msg).SetReply(query)
	flags := map[string]*bool{"aa": &m.Authoritative, "tc": &m.Truncated, "ra": &m.RecursionAvailable}
	sections := map[string]*[]dns.RR{"an": &m.Answer, "ns": &m.Ns, "ar": &m.Extra}
	for part := range strings.SplitSeq(script, "; ") {
		switch word, text, _ := strings.Cut(part, " "); {
		case flags[word] != nil:
			*flags[word] = true
		case sections[word] != nil:
			rr, err := dns.NewRR("$ORIGIN example.\n" + text)
			if err != nil {
				t.Fatal(err)
			}
			*sections[word] = append(*sections[word], rr)
		default:
			m.Rcode = dns.StringToRcode[word]
		}
	}
	return m
}

// udpClient is a dns.ResponseWriter that keeps the packet.
type udpClient struct {
	dns.ResponseWriter
	packet []byte
}

func (*udpClient) LocalAddr() net.Addr  { return &net.UDPAddr{} }
func (*udpClient) RemoteAddr() net.Addr { return &net.UDPAddr{} }
func (*udpClient) TsigStatus() error    { return nil }

func (c *udpClient) WriteMsg(m *dns.Msg) (err error) {
	c.packet, err = m.Pack()
	return err
}

func serve(t *testing.T, h Handler, query *dns.Msg) (reply *dns.Msg, size int) {
	t.Helper()
	var client udpClient
	h.ServeDNS(&client, query)
	reply = new(dns.Msg)
	if err := reply.Unpack(client.packet); err != nil {
		t.Fatal(err)
	}
	return reply, len(client.packet)
}

type scripts map[uint16]string

func (s scripts) handler(t *testing.T) dns.Handler {
	return dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		if optionsOf(query).queries > 0 {
			t.Error("the option reached the next handler")
		}
		if script, ok := s[query.Question[0].Qtype]; ok {
			_ = w.WriteMsg(scripted(t, query, script))
		}
	})
}

// outline gives the types in each section, and those listed.
func outline(m *dns.Msg) string {
	var sections [3][]dns.Type
	for i, rrs := range [][]dns.RR{m.Answer, m.Ns, m.Extra} {
		for _, rr := range rrs {
			sections[i] = append(sections[i], dns.Type(rr.Header().Rrtype))
		}
	}
	var listed []dns.Type
	for list, i := optionsOf(m).response, 0; i < list.len(); i++ {
		listed = append(listed, dns.Type(list.at(i)))
	}
	return fmt.Sprint(sections[0], sections[1], sections[2], " lists ", listed)
}

// padding is a TXT record with n octets of data, for n from 253 to 506.
func padding(section string, n int) string {
	return fmt.Sprintf("%s www TXT %s %s", section, strings.Repeat("x", 250), strings.Repeat("y", n-252))
}

func TestSection34ResponseGeneration(t *testing.T) {
	const (
		v4, v6   = "an www A 192.0.2.1", "an www AAAA 2001:db8::1"
		soa      = "ns @ SOA ns admin 1 1 1 1 1"
		referral = "ns www NS ns; ar ns A 192.0.2.53"
	)
	for _, c := range []struct {
		name      string
		limits    Handler
		replies   scripts
		want      string
		truncated bool
	}{
		{name: "records and NODATA keep their sections", replies: scripts{a: v4, aaaa: v6, https: soa},
			want: "[A AAAA] [SOA] [OPT] lists [AAAA HTTPS]"},
		{name: "duplicates are equal apart from TTL and case",
			replies: scripts{a: "an www 60 CNAME host; " + soa, aaaa: "an WWW 59 CNAME HOST; " + soa},
			want:    "[CNAME] [SOA] [OPT] lists [AAAA]"},
		{name: "a record may stand in two sections", replies: scripts{a: v4, aaaa: v6, https: "ar www A 192.0.2.1"},
			want: "[A AAAA] [] [A OPT] lists [AAAA HTTPS]"},
		{name: "two versions of an RRset are not mixed", replies: scripts{a: "an www CNAME old", aaaa: "an www CNAME new"},
			want: "[CNAME] [] [OPT] lists []"},
		{name: "an alias does not stand beside data", replies: scripts{a: v4, aaaa: "an www CNAME host; an host AAAA 2001:db8::1"},
			want: "[A] [] [OPT] lists []"},
		{name: "a bare alias does not pass for NODATA", replies: scripts{a: "an www CNAME host; an host A 192.0.2.1", aaaa: "an www CNAME host"},
			want: "[CNAME A] [] [OPT] lists []"},
		{name: "an ambiguous primary lists nothing", replies: scripts{a: "an www CNAME x; an www CNAME y", aaaa: "an www CNAME x"},
			want: "[CNAME CNAME] [] [OPT] lists []"},
		{name: "two versions of an authority RRset are not mixed", replies: scripts{a: v4 + "; ns @ NS x", aaaa: v6 + "; ns @ NS y", https: "an www HTTPS 1 .; ns @ NS X"},
			want: "[A HTTPS] [NS] [OPT] lists [HTTPS]"},
		{name: "optional records of the primary make way for a type", replies: scripts{a: v4 + "; " + padding("ar", 430), aaaa: v6},
			want: "[A AAAA] [] [OPT] lists [AAAA]"},
		{name: "a type fits without its optional records", replies: scripts{a: v4, aaaa: v6 + "; " + padding("ar", 430)},
			want: "[A AAAA] [] [OPT] lists [AAAA]"},
		{name: "a type that did not fit contradicts nothing",
			replies: scripts{a: v4, aaaa: v6 + "; ns @ NS x; " + padding("an", 450), https: "an www HTTPS 1 .; ns @ NS y"},
			want:    "[A HTTPS] [NS] [OPT] lists [HTTPS]"},
		{name: "NXDOMAIN answers every type", replies: scripts{a: "NXDOMAIN; " + soa, aaaa: "NXDOMAIN; " + soa},
			want: "[] [SOA] [OPT] lists [AAAA]"},
		{name: "another RCODE is left out", replies: scripts{a: v4, aaaa: "SERVFAIL", https: soa},
			want: "[A] [SOA] [OPT] lists [HTTPS]"},
		{name: "other flags are left out", replies: scripts{a: v4, aaaa: "aa; " + v6, https: "ra; " + soa},
			want: "[A] [] [OPT] lists []"},
		{name: "a failure lists nothing", replies: scripts{a: "REFUSED", aaaa: "REFUSED"}, want: "[] [] [OPT] lists []"},
		{name: "a referral lists nothing", replies: scripts{a: referral, aaaa: v6}, want: "[] [NS] [OPT A] lists []"},
		{name: "a referral is left out", replies: scripts{a: v4, aaaa: referral}, want: "[A] [] [OPT] lists []"},
		{name: "a referral behind an alias lists nothing",
			replies: scripts{a: "aa; an www CNAME x.sub; ns sub NS ns", aaaa: "aa; an www CNAME x.sub; ns sub NS ns"},
			want:    "[CNAME] [NS] [OPT] lists []"},
		{name: "a truncated primary lists nothing", replies: scripts{a: "tc", aaaa: v6}, want: "[] [] [OPT] lists []", truncated: true},
		{name: "a type that does not fit is left out whole", replies: scripts{a: v4, aaaa: v6 + "; " + padding("an", 450), https: soa},
			want: "[A] [SOA] [OPT] lists [HTTPS]"},
		{name: "optional records make way for the option", replies: scripts{a: v4 + "; " + padding("ar", 444)},
			want: "[A] [] [OPT] lists []"},
		{name: "an oversized primary is truncated", replies: scripts{a: padding("an", 500), aaaa: v6},
			want: "[] [] [OPT] lists []", truncated: true},
		{name: "§4 limit on types", limits: Handler{MaxTypes: 1}, replies: scripts{a: v4, aaaa: v6, https: soa},
			want: "[A AAAA] [] [OPT] lists [AAAA]"},
		{name: "§4 size limit met exactly", limits: Handler{MaxSize: 90}, replies: scripts{a: v4, aaaa: v6},
			want: "[A AAAA] [] [OPT] lists [AAAA]"},
		{name: "§4 size limit passed by one octet", limits: Handler{MaxSize: 89}, replies: scripts{a: v4, aaaa: v6},
			want: "[A] [] [OPT] lists []"},
	} {
		t.Run(c.name, func(t *testing.T) {
			query := asking(t, aaaa, https)
			query.IsEdns0().SetUDPSize(dns.MinMsgSize)
			c.limits.Next = c.replies.handler(t)
			reply, size := serve(t, c.limits, query)
			if got := outline(reply); got != c.want || reply.Truncated != c.truncated {
				t.Errorf("got %s, TC %v; want %s", got, reply.Truncated, c.want)
			}
			if n := optionsOf(reply).responses; n != 1 || size > dns.MinMsgSize {
				t.Errorf("%d MQTYPE-Response options in %d octets", n, size)
			}
		})
	}
}

func TestSection33RejectionsCarryOPT(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*dns.Msg)
		rcode int
	}{
		"no question":    {func(m *dns.Msg) { m.Question = nil }, dns.RcodeFormatError},
		"UPDATE":         {func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }, dns.RcodeFormatError},
		"ANY":            {func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeANY }, dns.RcodeFormatError},
		"two OPTs":       {func(m *dns.Msg) { m.SetEdns0(512, false) }, dns.RcodeFormatError},
		"misplaced OPT":  {func(m *dns.Msg) { m.Ns, m.Extra = m.Extra, nil }, dns.RcodeFormatError},
		"EDNS version 1": {func(m *dns.Msg) { m.IsEdns0().SetVersion(1) }, dns.RcodeBadVers},
	} {
		query := asking(t, aaaa)
		c.spoil(query)
		reply, _ := serve(t, Handler{Next: scripts{a: "aa"}.handler(t)}, query)
		if reply.Rcode != c.rcode || reply.IsEdns0() == nil {
			t.Errorf("%s: got\n%v", name, reply)
		}
	}
}

func TestPlainQueriesPassThrough(t *testing.T) {
	reply, _ := serve(t, Handler{Next: scripts{a: "an www A 192.0.2.1"}.handler(t)}, new(dns.Msg).SetQuestion("www.example.", a))
	if got := outline(reply); got != "[A] [] [] lists []" {
		t.Error(got)
	}
}

func TestRepliesWrittenAsBytesAreMerged(t *testing.T) {
	next := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		packet, _ := scripted(t, query, "aa").Pack()
		_, _ = w.Write(packet)
	})
	query := asking(t, aaaa)
	reply, _ := serve(t, Handler{Next: next}, query)
	if got, err := Answered(query, reply); err != nil || !slices.Equal(got, []uint16{aaaa}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestTSIGStaysLast(t *testing.T) {
	next := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		_ = w.WriteMsg(scripted(t, query, "ar ns A 192.0.2.53").SetTsig("key.", dns.HmacSHA256, 300, 1))
	})
	reply, _ := serve(t, Handler{Next: next}, asking(t, aaaa))
	if got := outline(reply); got != "[] [] [A OPT TSIG] lists [AAAA]" {
		t.Error(got)
	}
}

func TestASharedRRsetHasTheLeastTTL(t *testing.T) {
	replies := scripts{a: "ns @ 60 SOA ns admin 1 1 1 1 60", aaaa: "ns @ 5 SOA ns admin 2 1 1 1 60"}
	reply, _ := serve(t, Handler{Next: replies.handler(t)}, asking(t, aaaa))
	if outline(reply) != "[] [SOA] [OPT] lists [AAAA]" || reply.Ns[0].Header().Ttl != 5 {
		t.Error(reply)
	}
}
