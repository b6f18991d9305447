package cookie

import (
	"encoding/hex"
	"net/netip"
	"testing"
	"time"
)

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

const exampleSecret = "e5e973e5a6b2a43f48e7dc849e37bfcf"

var exampleClient = netip.MustParseAddr("198.51.100.100")

func TestRFC9018AppendixA(t *testing.T) {
	for _, v := range []struct {
		secret, client string
		at             int64
		want           string
	}{
		{exampleSecret, "198.51.100.100", 1559731985, "2464c4abcf10c957010000005cf79f111f8130c3eee29480"},
		{exampleSecret, "198.51.100.100", 1559734385, "2464c4abcf10c957010000005cf7a871d4a564a1442aca77"},
		{exampleSecret, "203.0.113.203", 1559734700, "fc93fc62807ddb86010000005cf7a9acf73a7810aca2381e"},
		{"445536bcd2513298075a5d379663c962", "2001:db8:220:1:59de:d0f4:8769:82b8", 1559741961, "22681ab97d52c298010000005cf7c609a6bb79d16625507a"},
	} {
		got := (*Secret)(unhex(t, v.secret)).Issue(unhex(t, v.want)[:ClientSize], netip.MustParseAddr(v.client), time.Unix(v.at, 0))
		if hex.EncodeToString(got[:]) != v.want {
			t.Errorf("got %x, want %s", got, v.want)
		}
	}
	reserved := unhex(t, "fc93fc62807ddb8601abcdef5cf78f71a314227b6679ebf5")
	if !(*Secret)(unhex(t, exampleSecret)).Valid(reserved, netip.MustParseAddr("203.0.113.203"), time.Unix(1559727985, 0)) {
		t.Error("A.3: a cookie with reserved bits is not valid")
	}
}

func TestValidity(t *testing.T) {
	secret, issued := NewSecret(), time.Unix(1<<32-10, 0) // just before timestamps wrap
	o := secret.Issue([]byte("a client"), exampleClient, issued)
	for age, want := range map[time.Duration]bool{0: true, 3600: true, 3601: false, -300: true, -301: false} {
		if secret.Valid(o[:], exampleClient, issued.Add(age*time.Second)) != want {
			t.Errorf("at the age of %d s, want %v", age, want)
		}
	}
	if secret.Valid(o[:], exampleClient.Next(), issued) || NewSecret().Valid(o[:], exampleClient, issued) {
		t.Error("valid for another client or under another secret")
	}
	for i := range o {
		changed := o
		if changed[i] ^= 1; secret.Valid(changed[:], exampleClient, issued) {
			t.Errorf("valid with octet %d changed", i)
		}
	}
}

func FuzzValid(f *testing.F) {
	f.Add(unhex(f, "2464c4abcf10c957010000005cf79f111f8130c3eee29480"))
	secret, now := NewSecret(), time.Unix(1559731985, 0)
	f.Fuzz(func(t *testing.T, data []byte) {
		if secret.Valid(data, exampleClient, now) {
			t.Errorf("%x is valid without the secret", data)
		}
		if o := secret.Issue(data, exampleClient, now); !secret.Valid(o[:], exampleClient, now) {
			t.Errorf("the reply to %x is not valid", data)
		}
	})
}
