package hosts

import (
	"net/netip"
	"regexp"
	"strings"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const (
	maxWarnings = 20
	// maxField is more than any name takes in UTF-8, and bounds the work of Punycode.
	maxField = 1024
)

var (
	hostName = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*\.?$`)
	// nearAddress matches slips and old forms, such as 127.1, which systems pass over in silence.
	nearAddress = regexp.MustCompile(`^([0-9.]+|[[:xdigit:].]*:[[:xdigit:]:.]*)([%/].*)?$`)
	localhost   = wire.MustName("localhost")
)

type parser struct {
	builder
	warnings []error
}

// parse stops at the first line which shows that the text is something else.
func (p *parser) parse(text, path string) error {
	at := textfile.Position{File: path}
	for line := range strings.Lines(text) {
		at.Line++
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		switch addr, err := netip.ParseAddr(fields[0]); {
		case err == nil:
			p.addLine(at, addr.WithZone("").Unmap(), fields[1:])
		case nearAddress.MatchString(fields[0]):
			p.warn(at, "%.60q is not a valid address, so the line is skipped", fields[0])
		default:
			return at.Errorf(`%.60q is not an address; write a line like "192.168.1.2 nas.lan nas", and start a comment with #`, fields[0])
		}
	}
	return nil
}

func (p *parser) addLine(at textfile.Position, addr netip.Addr, names []string) {
	if len(names) == 0 {
		p.warn(at, "%q has no name, so the line is skipped", addr.String())
	}
	for _, text := range names {
		name, ok := parseName(text)
		if !ok {
			p.warn(at, "%.60q is not a host name, and is skipped", text)
			continue
		}
		// localhost is always loopback (RFC 6761 §6.3). macOS also lists fe80::1%lo0, which means nothing without its zone.
		if name != localhost || addr.IsLoopback() {
			p.add(name, addr)
		}
	}
}

func parseName(text string) (wire.Name, bool) {
	if len(text) > maxField {
		return "", false
	}
	// An ASCII name may break the rules of IDNA, as r1--a does, and still be in use.
	ascii := strings.ToLower(text)
	if !hostName.MatchString(ascii) {
		var err error
		ascii, err = present.ToASCII(text)
		if err != nil || !hostName.MatchString(ascii) {
			return "", false
		}
	}
	name, err := wire.ParseName(ascii)
	_, notAddress := netip.ParseAddr(ascii)
	return name, err == nil && notAddress != nil
}

func (p *parser) warn(at textfile.Position, format, field string) {
	switch {
	case len(p.warnings) < maxWarnings:
		p.warnings = append(p.warnings, at.Errorf(format, field))
	case len(p.warnings) == maxWarnings:
		p.warnings = append(p.warnings, at.Errorf("more is skipped from here on, without a warning"))
	}
}
