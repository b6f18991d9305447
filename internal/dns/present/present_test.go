package present

import (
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
