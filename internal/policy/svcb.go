package policy

import (
	"encoding/binary"
	"net"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A param is one SvcParam of an SVCB or HTTPS record (RFC 9460 §2.2).
type param struct {
	key   dns.SVCBKey
	value string
}

// cutTarget splits RDATA behind its priority and target. Without those it has no parameters.
func cutTarget(rdata string) (head, params string) {
	target, params := cutTargetName(rdata)
	if target == "" {
		return rdata, ""
	}
	return rdata[:len(rdata)-len(params)], params
}

func cutTargetName(rdata string) (target wire.Name, params string) {
	const priority = 2
	return wire.CutName(rdata[min(priority, len(rdata)):])
}

// cutParam reads the first parameter. It takes as much as there is of one that is cut short,
// since a lax client might too.
func cutParam(params string) (p param, rest string, ok bool) {
	const header = 4
	if len(params) < header {
		return param{}, "", false
	}
	end := min(header+int(wire.Uint16(params[2:])), len(params))
	return param{dns.SVCBKey(wire.Uint16(params)), params[header:end]}, params[end:], true
}

// addressSize is that of the addresses in the value, or zero if it is no hint.
func (p param) addressSize() int {
	switch p.key {
	case dns.SVCB_IPV4HINT:
		return net.IPv4len
	case dns.SVCB_IPV6HINT:
		return net.IPv6len
	}
	return 0
}

func hintsPrivate(rdata string) bool {
	_, params := cutTarget(rdata)
	for p, rest, ok := cutParam(params); ok; p, rest, ok = cutParam(rest) {
		for size := p.addressSize(); size > 0 && len(p.value) >= size; p.value = p.value[size:] {
			if private(p.value[:size]) {
				return true
			}
		}
	}
	return false
}

// withoutPrivateHints drops private addresses, and any hint that is left empty. Such a key
// leaves "mandatory" too, or clients would reject the record (RFC 9460 §8).
func withoutPrivateHints(rdata string) string {
	head, params := cutTarget(rdata)
	var kept []param
	emptied := make(map[dns.SVCBKey]bool)
	for p, rest, ok := cutParam(params); ok; p, rest, ok = cutParam(rest) {
		if size := p.addressSize(); size > 0 {
			p.value = without(p.value, size, private)
			if p.value == "" {
				emptied[p.key] = true
				continue
			}
		}
		kept = append(kept, p)
	}
	out := []byte(head)
	for _, p := range kept {
		if p.key == dns.SVCB_MANDATORY {
			p.value = without(p.value, 2, func(key string) bool { return emptied[dns.SVCBKey(wire.Uint16(key))] })
			if p.value == "" {
				continue
			}
		}
		out = binary.BigEndian.AppendUint16(out, uint16(p.key))
		out = binary.BigEndian.AppendUint16(out, uint16(len(p.value)))
		out = append(out, p.value...)
	}
	return string(out)
}

// without returns a list of items of one size, less the unwanted ones.
func without(list string, size int, unwanted func(string) bool) string {
	var kept strings.Builder
	for ; len(list) >= size; list = list[size:] {
		if !unwanted(list[:size]) {
			kept.WriteString(list[:size])
		}
	}
	return kept.String()
}
