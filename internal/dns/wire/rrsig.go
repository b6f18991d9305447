package wire

// An RRSIG is the RDATA of a signature (RFC 4034 §3.1), known to hold at least its signer's name.
type RRSIG string

const rrsigSigner = 18

// Signatures returns those that cover the set.
func (s RRset) Signatures() []RRSIG {
	var sigs []RRSIG
	for data := range s.Sigs.All() {
		sigs = append(sigs, RRSIG(data))
	}
	return sigs
}

// Expanded returns a signature which shows that the set was made from a wildcard.
func (s RRset) Expanded() (RRSIG, bool) {
	for data := range s.Sigs.All() {
		if sig := RRSIG(data); sig.Expands(s.Name) {
			return sig, true
		}
	}
	return "", false
}

// Algorithm returns the number of the signing algorithm.
func (s RRSIG) Algorithm() uint8 { return s[2] }

// Labels returns how many labels the signed name had, not counting a wildcard.
func (s RRSIG) Labels() int { return int(s[3]) }

// Expands reports whether the signature was made for a wildcard that stands in for owner.
func (s RRSIG) Expands(owner Name) bool {
	if owner.Label() == "*" {
		owner = owner.Parent()
	}
	return s.Labels() < owner.Labels()
}

// OriginalTTL returns the TTL that was signed.
func (s RRSIG) OriginalTTL() uint32 { return Uint32(string(s[4:])) }

// Expiration returns the end of the validity period, in serial seconds.
func (s RRSIG) Expiration() uint32 { return Uint32(string(s[8:])) }

// Inception returns its start.
func (s RRSIG) Inception() uint32 { return Uint32(string(s[12:])) }

// KeyTag returns the tag of the signing key.
func (s RRSIG) KeyTag() uint16 { return Uint16(string(s[16:])) }

// Signer returns the zone that claims to have signed.
func (s RRSIG) Signer() Name {
	name, _ := CutName(string(s[rrsigSigner:]))
	return name
}

// Same reports whether two signatures are one record, apart from the letter case of the signer.
func (s RRSIG) Same(other RRSIG) bool {
	if len(s) != len(other) || s[:rrsigSigner] != other[:rrsigSigner] {
		return false
	}
	signer, signature := CutName(string(s[rrsigSigner:]))
	otherSigner, otherSignature := CutName(string(other[rrsigSigner:]))
	return signer == otherSigner && signature == otherSignature
}

// Split returns the fields that are themselves signed, in canonical form, and the signature.
func (s RRSIG) Split() (signed, signature string) {
	signer, signature := CutName(string(s[rrsigSigner:]))
	return string(s[:rrsigSigner]) + string(signer), signature
}
