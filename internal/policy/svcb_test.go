package policy

import "testing"

func FuzzWithoutPrivateHints(f *testing.F) {
	f.Add("\x00\x01\x00" + "\x00\x00\x00\x02\x00\x04" + "\x00\x04\x00\x08\x0a\x00\x00\x01\xc0\x00\x02\x01")
	f.Add("\x00\x01\x01a\x00" + "\x00\x04\x00\x09\x7f\x00\x00\x01")
	f.Fuzz(func(t *testing.T, rdata string) {
		public := withoutPrivateHints(rdata)
		if hintsPrivate(public) || len(public) > len(rdata) || withoutPrivateHints(public) != public {
			t.Errorf("%x became %x", rdata, public)
		}
	})
}
