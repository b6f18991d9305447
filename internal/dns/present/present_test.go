package present

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

func TestNamesAreReadAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]string{
		"WWW.Example":         "www.example.",
		"Bücher.example":      "xn--bcher-kva.example.",
		"_dns.bücher.example": "_dns.xn--bcher-kva.example.",
	} {
		if name, err := ParseName(text); err != nil || name.String() != want {
			t.Errorf("%q gave %s and %v, want %s", text, name, err, want)
		}
	}
	if name, err := ParseName("b\xfccher.example"); err == nil {
		t.Errorf("Latin-1 gave %s", name)
	}
}

func TestReverseNames(t *testing.T) {
	for addr, want := range map[string]string{
		"192.0.2.10":       "10.2.0.192.in-addr.arpa.",
		"2001:db8::a1":     "1.a." + strings.Repeat("0.", 22) + "8.b.d.0.1.0.0.2.ip6.arpa.",
		"fe80::1%eth0":     "1." + strings.Repeat("0.", 28) + "8.e.f.ip6.arpa.",
		"::ffff:192.0.2.1": "1.0.2.0.0.0.0.c.f.f.f.f." + strings.Repeat("0.", 20) + "ip6.arpa.",
	} {
		if got := ReverseName(netip.MustParseAddr(addr)); got != wire.MustName(want) {
			t.Errorf("%s gave %s, want %s", addr, got, want)
		}
	}
}

func FuzzTypedText(f *testing.F) {
	f.Add("bücher.example")
	f.Add("\x1b[2J\x7f\u009b")
	f.Fuzz(func(t *testing.T, text string) {
		if shown := Printable(text); strings.ContainsFunc(shown, func(r rune) bool { return r < ' ' || r > '~' }) {
			t.Errorf("%q is shown as %q", text, shown)
		}
		if name, err := ParseName(text); err == nil {
			if again, err := wire.ParseName(name.String()); err != nil || again != name {
				t.Errorf("%q gave %s, which reads back as %s and %v", text, name, again, err)
			}
		}
	})
}
