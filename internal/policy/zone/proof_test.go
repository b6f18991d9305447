package zone

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

const signedData = soa + `a.ent TXT x
plain NS ns.test.
*.wild A 192.0.2.2
m.wild TXT x
www A 192.0.2.1
www RRSIG A 13 2 3600 20400101000000 20200101000000 1 example. AAAA
`

const nsecZone = signedData + `@ NSEC a.ent SOA NSEC
a.ent NSEC plain TXT NSEC
plain NSEC *.wild NS NSEC
*.wild NSEC m.wild A NSEC
m.wild NSEC www TXT NSEC
www NSEC @ A RRSIG NSEC
`

func TestNSECProofs(t *testing.T) {
	checkAnswers(t, mustParse(t, "example", nsecZone), []answerCase{
		{"RFC 4035 §3.1.3.1", "www.example MX", "NOERROR aa | | @/SOA www/NSEC |"},
		{"empty non-terminal", "wild.example A", "NOERROR aa | | @/SOA plain/NSEC |"},
		{"RFC 4035 §3.1.3.2", "zzz.example A", "NXDOMAIN aa | | @/SOA www/NSEC @/NSEC |"},
		{"one NSEC proves both", "b.example A", "NXDOMAIN aa | | @/SOA @/NSEC |"},
		{"RFC 4035 §3.1.3.3", "x.wild.example A", "NOERROR aa | x.wild/A | m.wild/NSEC |"},
		{"RFC 4035 §3.1.3.4", "x.wild.example MX", "NOERROR aa | | @/SOA m.wild/NSEC *.wild/NSEC |"},
		{"RFC 4035 §3.1.4", "x.plain.example A", "NOERROR | | plain/NS plain/NSEC |"},
		{"RFC 4035 §3.1.4.1", "plain.example DS", "NOERROR aa | | @/SOA plain/NSEC |"},
		{"signatures by themselves", "www.example RRSIG", "NOERROR aa | www/RRSIG | |"},
	})
}

func TestAnswersCarryTheirSignatures(t *testing.T) {
	a := engine.Answer{Type: dns.TypeA}
	mustParse(t, "example", nsecZone).Answer(wire.MustName("www.example"), &a)
	if got := a.Answer[0].Sigs.Len(); got != 1 {
		t.Errorf("%d signatures", got)
	}
}

func hashOf(prefix string) string {
	return strings.ToLower(dns.HashName(prefix+"example.", dns.SHA1, 2, "abcd"))
}

// hashes is the chain, from which the delegations are opted out.
func hashes() []string {
	var chain []string
	for _, prefix := range []string{"", "ent.", "a.ent.", "wild.", "*.wild.", "m.wild.", "www."} {
		chain = append(chain, hashOf(prefix))
	}
	slices.Sort(chain)
	return chain
}

func nsec3Zone() string {
	text, chain := signedData+"@ NSEC3PARAM 1 0 2 abcd\ndeep.out NS ns.test.\n", hashes()
	for i, hash := range chain {
		text += fmt.Sprintf("%s NSEC3 1 1 2 abcd %s\n", hash, chain[(i+1)%len(chain)])
	}
	return text
}

// proof shows the NSEC3 records that match or cover the names, each once.
func proof(prefixes ...string) (shown string) {
	chain := hashes()
	for _, prefix := range prefixes {
		owner := chain[len(chain)-1]
		for _, hash := range chain {
			if hash <= hashOf(prefix) {
				owner = hash
			}
		}
		if !strings.Contains(shown, owner) {
			shown += " " + owner + "/NSEC3"
		}
	}
	return shown + " |"
}

func TestNSEC3Proofs(t *testing.T) {
	const noData, noName = "NOERROR aa | | @/SOA", "NXDOMAIN aa | | @/SOA"
	checkAnswers(t, mustParse(t, "example", nsec3Zone()), []answerCase{
		{"RFC 5155 §7.2.2", "x.y.ent.example A", noName + proof("ent.", "y.ent.", "*.ent.")},
		{"RFC 5155 §7.2.1: opt-out", "x.out.example A", noName + proof("", "out.", "*.")},
		{"RFC 5155 §7.2.3", "www.example MX", noData + proof("www.")},
		{"empty non-terminal", "ent.example A", noData + proof("ent.")},
		{"RFC 5155 §7.2.4", "plain.example DS", noData + proof("", "plain.")},
		{"RFC 5155 §7.2.5", "x.y.wild.example MX", noData + proof("wild.", "y.wild.", "*.wild.")},
		{"RFC 5155 §7.2.6", "x.y.wild.example A", "NOERROR aa | x.y.wild/A |" + proof("y.wild.")},
		{"RFC 5155 §7.2.7", "x.deep.out.example A", "NOERROR | | deep.out/NS" + proof("", "out.")},
		{"RFC 5155 §7.2.8", hashOf("") + ".example NSEC3", noName + proof("", hashOf("")+".", "*.")},
	})
}
