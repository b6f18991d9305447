package trace

import (
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/operate/querycmd"
	"github.com/resolverd/resolverd/mqtype"
)

// A Request says what to trace.
type Request struct {
	Name  wire.Name
	Types []uint16 // distinct, with the primary type first
	// AllServers asks every server of the final zone for its serial.
	AllServers bool
}

// ParseRequest reads a name and its types as the query command does. No type means A.
// An IP address stands for its reverse name, and then no type means PTR.
func ParseRequest(name string, types []string) (Request, error) {
	args := append([]string{name}, types...)
	for i, arg := range args {
		arg = strings.TrimSpace(arg)
		switch reverse, err := dns.ReverseAddr(arg); {
		case strings.HasPrefix(arg, "@"):
			return Request{}, fmt.Errorf("%q names a server, but a trace asks those that the configuration leads to", arg)
		case strings.Contains(arg, "://"):
			return Request{}, fmt.Errorf("%q is a URL; give only its host name", arg)
		case err != nil:
			args[i] = arg
		case len(types) == 0:
			args = []string{reverse, "PTR"}
		default:
			args[i] = reverse
		}
	}
	parsed, err := querycmd.ParseArgs(args)
	if err != nil {
		return Request{}, err
	}
	for _, qtype := range parsed.Types {
		if !mqtype.IsDataType(qtype) {
			return Request{}, fmt.Errorf("type %s holds no data to trace", wire.TypeString(qtype))
		}
	}
	return Request{Name: parsed.Name, Types: parsed.Types}, nil
}

// covers reports whether a question is the request's own, at its name or where an alias led, and not the validator's.
func (r Request) covers(name wire.Name, qtype uint16) bool {
	forValidator := name != r.Name && (qtype == dns.TypeDS || qtype == dns.TypeDNSKEY)
	return slices.Contains(r.Types, qtype) && !forValidator
}
