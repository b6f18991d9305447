package dnssec

import (
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

func packed(f *testing.F, rrs []dns.RR) []byte {
	message := new(dns.Msg).SetQuestion("example.", dns.TypeA)
	message.Id, message.Response, message.Answer = 0, true, rrs
	packet, err := message.Pack()
	check(f, err)
	return packet
}

func setsIn(packet []byte) []wire.RRset {
	var message wire.Message
	if message.Parse(packet) != nil {
		return nil
	}
	return slices.Concat(message.Answer, message.Authority)
}

func FuzzOnlySignedDataVerifies(f *testing.F) {
	s := fixedSigner()
	rrs := s.sign(f, "a MX 1 mail\na MX 2 backup")
	keys, genuine := s.keys(f), setsOf(f, rrs...)[0]
	f.Add(packed(f, rrs))
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, set := range setsIn(packet) {
			_, err := keys.Verify(set, now, budget.New(now))
			if err == nil && (set.Name != genuine.Name || set.Type != genuine.Type || !set.SameData(genuine)) {
				t.Errorf("%v verifies", wire.ToRRs([]wire.RRset{set}, true))
			}
		}
	})
}

func FuzzKeysAndSignatures(f *testing.F) {
	for algorithm, size := range map[uint8]int{5: 68, 8: 132, 10: 68, 13: 64, 14: 96, 15: 32, 16: 57} {
		f.Add(algorithm, slices.Repeat([]byte{3}, size), slices.Repeat([]byte{2}, 64))
	}
	f.Fuzz(func(t *testing.T, algorithm uint8, key, signature []byte) {
		if len(key) > 1024 || len(signature) > 1024 {
			return
		}
		s := signer{key: publicKey(algorithm, key)}
		set := s.signBytes(t, dns.TypeA, address, func([]byte) []byte { return signature })
		// Whoever chooses the key can make a signature, so either verdict is right.
		if _, err := s.keys(t).Verify(set, now, budget.New(now)); err == nil && s.keys(t).Len() == 0 {
			t.Error("verified without a key")
		}
		signers, _ := DelegationSigners(wire.RRset{Name: example, Data: wire.NewRecords(string(signature))})
		EntryKeys(wire.RRset{Name: example, Data: wire.NewRecords(string(key))}, signers)
	})
}

func FuzzProofsUseOnlyTheZonesRecords(f *testing.F) {
	for _, rrs := range [][]dns.RR{nsecZone(f), nsec3Zone(f, 0, 1), nsec3Zone(f, 1, 0)} {
		f.Add(packed(f, rrs), "c.w")
	}
	f.Fuzz(func(t *testing.T, packet []byte, prefix string) {
		name, err := wire.ParseName(prefix + ".example.")
		if err != nil {
			return
		}
		sets := setsIn(packet)
		for _, what := range []string{"NXDOMAIN", "A", "DS", "*.example."} {
			proof, verdict := argueFor(sets, name, what)
			foreign := func(set wire.RRset) bool { return !set.Name.Within(example) || !slices.Contains(sets, set) }
			if verdict != "no" && (len(proof.Records) == 0 || slices.ContainsFunc(proof.Records, foreign)) {
				t.Errorf("%s %s rests on %v", name, what, proof.Records)
			}
		}
	})
}
