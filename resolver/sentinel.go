package resolver

import (
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

var errSentinel = ede.Sentinel.Errorf("the root key sentinel asks for a failure")

// sentinel fails a complete answer if its name claims what is not so of the root's anchors (RFC 8509 §2).
func (r *core) sentinel(req *engine.Request, a *engine.Answer) {
	const tagDigits = 5
	claim, ok := strings.CutPrefix(req.Name.Label(), "root-key-sentinel-")
	if !ok || !a.Secure || req.Flags.Has(wire.CD) || (a.Type != dns.TypeA && a.Type != dns.TypeAAAA) {
		return
	}
	word, digits, _ := strings.Cut(claim, "-ta-")
	tag, err := strconv.ParseUint(digits, 10, 32)
	if err != nil || len(digits) != tagDigits || (word != "is" && word != "not") {
		return
	}
	if trusted := tag <= 0xFFFF && r.validator.TrustsRootKey(uint16(tag)); trusted != (word == "is") {
		a.Fail(errSentinel)
	}
}
