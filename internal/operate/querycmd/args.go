package querycmd

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/miekg/dns"
	"golang.org/x/net/idna"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/upstreamtls"
)

// DefaultServer is where the daemon listens unless told otherwise.
const DefaultServer = "127.0.0.1:5335"

// maxTypes keeps a query within the 512 octets that every server reads.
const maxTypes = 100

// A Request is one name and the types wanted for it.
type Request struct {
	Server   string               // host and port, or a URL
	Endpoint upstreamtls.Endpoint // zero unless Server is a URL
	Name     wire.Name
	Types    []uint16 // without repeats
}

// ParseArgs reads [@SERVER[:PORT]] NAME [TYPE...] in any order.
func ParseArgs(args []string) (Request, error) {
	var r Request
	for _, arg := range args {
		if err := r.take(arg); err != nil {
			return Request{}, err
		}
	}
	if r.Name == "" {
		return Request{}, errors.New(`no name to look up (a name that reads as a type needs its final dot, as in "mx.")`)
	}
	if r.Server == "" {
		r.Server = DefaultServer
	}
	if r.Types == nil {
		r.Types = []uint16{dns.TypeA}
	}
	return r, nil
}

func (r *Request) take(arg string) (err error) {
	rrtype, isType := parseType(arg)
	switch {
	case isType:
		return r.addType(rrtype)
	case strings.EqualFold(arg, "IN"): // the class, as dig takes it
		return nil
	case strings.HasPrefix(arg, "+"):
		return fmt.Errorf("%q is an option of dig; see --help for the flags", arg)
	case strings.HasPrefix(arg, "@") && r.Server != "":
		return fmt.Errorf("%q is a second server; give only one", arg)
	case strings.HasPrefix(arg, "@") && strings.Contains(arg, "://"):
		r.Endpoint, err = upstreamtls.ParseEndpoint(arg[1:])
		r.Server = r.Endpoint.String()
	case strings.HasPrefix(arg, "@"):
		r.Server, err = parseServer(arg[1:])
	case r.Name != "":
		return fmt.Errorf("%q is not a record type, and the name is already %s", arg, r.Name)
	default:
		r.Name, err = present.ParseName(arg)
	}
	return err
}

func (r *Request) addType(rrtype uint16) error {
	switch {
	case rrtype == dns.TypeAXFR || rrtype == dns.TypeIXFR:
		return fmt.Errorf("%s is a zone transfer, which this command does not make", wire.TypeString(rrtype))
	case slices.Contains(r.Types, rrtype):
		return nil
	case len(r.Types) == maxTypes:
		return fmt.Errorf("more than %d types", maxTypes)
	}
	r.Types = append(r.Types, rrtype)
	return nil
}

func parseType(text string) (uint16, bool) {
	text = strings.ToUpper(text)
	if rrtype, ok := dns.StringToType[text]; ok {
		return rrtype, true
	}
	digits, generic := strings.CutPrefix(text, "TYPE")
	number, err := strconv.ParseUint(digits, 10, 16)
	return uint16(number), generic && err == nil
}

func parseServer(text string) (string, error) {
	host, port, err := present.SplitHostPort(text, 53)
	if err != nil {
		return "", fmt.Errorf("server %q: %w", text, err)
	}
	if _, err := netip.ParseAddr(host); err != nil {
		// The system looks up only ASCII. Digits and dots alone are a mistyped address.
		host, err = idna.Lookup.ToASCII(host)
		if err != nil || !utf8.ValidString(text) || strings.Trim(host, "0123456789.") == "" {
			return "", fmt.Errorf("server %q is neither an address nor a host name", text)
		}
	}
	return net.JoinHostPort(host, strconv.Itoa(int(port))), nil
}
