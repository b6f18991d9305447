package dnssec

// A Budget bounds the work that hostile zones can cause. Each error ends the check that met it.
type Budget interface {
	// Signature reports whether another signature may be computed.
	Signature() error
	// FailedSignature notes one that did not verify.
	FailedSignature()
	// Hash pays for one NSEC3 hash.
	Hash() error
}
