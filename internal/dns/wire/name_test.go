package wire

import (
	"cmp"
	"slices"
	"strings"
	"testing"
)

var longestName = strings.Repeat(strings.Repeat("a", 63)+".", 3) + strings.Repeat("a", 61) + "."

func TestParseName(t *testing.T) {
	for text, want := range map[string]string{
		".":                       ".",
		"WWW.Example":             "www.example.",
		`a\.b.example.`:           `a\.b.example.`,
		`\065\027\200.example.`:   `a\027\200.example.`,
		longestName:               longestName,
		strings.Repeat("a.", 127): strings.Repeat("a.", 127),
	} {
		if name, err := ParseName(text); err != nil || name.String() != want {
			t.Errorf("%q is %q, %v; want %q", text, name, err, want)
		}
	}
	for _, text := range []string{"", "..", ".a", "a..b", `a\`, strings.Repeat("a", 64), longestName[:253] + "a", "a." + longestName} {
		if name, err := ParseName(text); err == nil {
			t.Errorf("%q was taken as %q", text, name)
		}
	}
}

func TestAncestry(t *testing.T) {
	name := MustName("a.b.example")
	want := []Name{name, MustName("b.example"), MustName("example"), Root}
	if got := slices.Collect(name.Lineage()); !slices.Equal(got, want) {
		t.Errorf("the lineage is %v", got)
	}
	for i, ancestor := range want {
		if ancestor.Labels() != 3-i || name.Suffix(3-i) != ancestor || !name.Within(ancestor) || name.Below(ancestor) != (i > 0) {
			t.Errorf("%s is not ancestor %d of %s", ancestor, i, name)
		}
	}
	if Root.Parent() != Root || name.Suffix(9) != name || name.Label() != "a" {
		t.Errorf("got %s, %s and %q", Root.Parent(), name.Suffix(9), name.Label())
	}
	for _, outside := range []string{"badexample", `a\007example`, "example.org", "."} {
		if MustName(outside).Within(MustName("example")) {
			t.Errorf("%s is within example.", outside)
		}
	}
}

func TestDerivedNamesKeepToTheLimits(t *testing.T) {
	example, longest := MustName("example"), MustName(longestName)
	if child, ok := example.Child("WWW"); !ok || child != MustName("www.example") {
		t.Errorf("the child is %s", child)
	}
	for label, parent := range map[string]Name{"": example, strings.Repeat("a", 64): example, "a": longest} {
		if _, ok := parent.Child(label); ok {
			t.Errorf("%s took the label %q", parent, label)
		}
	}
	if moved, ok := MustName("www.example").Rebase(example, MustName("a.test")); !ok || moved != MustName("www.a.test") {
		t.Errorf("the rebased name is %s", moved)
	}
	if _, ok := MustName("www.example").Rebase(example, longest); ok {
		t.Error("RFC 6672 §2.2: an overlong name was made")
	}
}

func TestCutName(t *testing.T) {
	if name, rest := CutName("\x01A\x00rest"); name != MustName("a") || rest != "rest" {
		t.Errorf("got %q and %q", name, rest)
	}
	for _, data := range []string{"", "\x05a", apex} {
		if name, rest := CutName(data); name != "" || rest != data {
			t.Errorf("%q gave %q and %q", data, name, rest)
		}
	}
}

func TestCanonicalOrder(t *testing.T) {
	ordered := []string{".", "test", `\000.test`, "*.test", "b.test", "z.b.test", "BB.test", "c.test", `\200.test`, "a.zone"}
	for i, a := range ordered {
		for j, b := range ordered {
			if got := MustName(a).Compare(MustName(b)); got != cmp.Compare(i, j) {
				t.Errorf("RFC 4034 §6.1: %s against %s gives %d", a, b, got)
			}
		}
	}
}
