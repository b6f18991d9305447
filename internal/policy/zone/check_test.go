package zone

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

func TestLoadNamesTheFaultyLine(t *testing.T) {
	path := filepath.Join(t.TempDir(), "z")
	for text, want := range map[string]string{
		"www A 192.0.2.1":                   "1: the zone example. has no SOA",
		"www SOA a b 1 2 3 4 5":             "1: the SOA record is at www.example.",
		soa + "@ SOA a b 1 2 3 4 5":         "2: example. has a second SOA",
		soa + "www. A 192.0.2.1":            "2: www. is outside the zone",
		soa + "@ CNAME a":                   "2: the apex example. cannot be a CNAME",
		soa + "a CNAME b\na TXT x":          "3: a.example. has both CNAME and TXT",
		soa + "a TXT x\nA CNAME b":          "3: a.example. has both CNAME and TXT",
		soa + "a CNAME b\na CNAME c":        "3: a.example. has a second CNAME",
		soa + "a DNAME b\na DNAME c":        "3: a.example. has a second DNAME",
		soa + "a CH TXT x":                  "2: class CH",
		soa + "@ DS 1 13 2 00":              "2: the DS record of example. belongs to the parent",
		soa + "* NS a":                      "2: the wildcard",
		soa + "@ NSEC3PARAM 1 0 2501 -":     "2: 2501 NSEC3 iterations",
		soa + "@ NSEC3PARAM 2 0 0 -":        "2: the NSEC3 parameters",
		soa + "a. TXT x\nb TXT x\nc. TXT x": "4: c. is outside",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path, wire.MustName("example")); err == nil || !strings.Contains(err.Error(), path+":"+want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestTheOutputOfATransferRepeatsItsSOA(t *testing.T) {
	rr, _ := dns.NewRR("example. SOA a. b. 1 2 3 4 5")
	z, err := New(wire.MustName("example"), []dns.RR{rr, rr})
	if err != nil || z.soa.Data.Len() != 1 {
		t.Fatal(z, err)
	}
}
