package integration

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/miekg/dns"
)

// withAAAAAndHTTPS makes dig send MQTYPE-Query for those two types.
const withAAAAAndHTTPS = " +ednsopt=20:001c0041"

// A reply is what dig printed. Records are "owner TYPE data".
type reply struct {
	Status    string
	Flags     string
	Listed    string // the types in MQTYPE-Response
	Answer    []string
	Authority []string
}

var (
	digHeader = regexp.MustCompile(`status: (\w+),.*\n;; flags: (qr[a-z ]*);`)
	digListed = regexp.MustCompile(`(?m)^; OPT=21:((?: [0-9a-f]{2})*)`)
)

// digText asks once. The question is dig's arguments, such as "example. A +tcp".
func digText(t *testing.T, server netip.AddrPort, question string) string {
	t.Helper()
	args := []string{"-r", "@" + server.Addr().String(), "-p", fmt.Sprint(server.Port()), "+tries=1", "+timeout=20"}
	return output(t, need(t, "dig", "bind9-dnsutils"), slices.Concat(args, strings.Fields(question))...)
}

func dig(t *testing.T, server netip.AddrPort, question string) reply {
	t.Helper()
	text := digText(t, server, question)
	header := digHeader.FindStringSubmatch(text)
	if header == nil || strings.Contains(text, "malformed") {
		t.Fatalf("dig %s:\n%s", question, text)
	}
	return reply{header[1], header[2], listedTypes(text), section(text, "ANSWER"), section(text, "AUTHORITY")}
}

func listedTypes(text string) string {
	option := digListed.FindStringSubmatch(text)
	if option == nil {
		return "no option"
	}
	var types []string
	for octets := range slices.Chunk(strings.Fields(option[1]), 2) {
		code, _ := strconv.ParseUint(strings.Join(octets, ""), 16, 16) // the pattern admits only hex
		types = append(types, dns.Type(code).String())
	}
	return strings.Join(types, " ")
}

func section(text, title string) (records []string) {
	_, text, _ = strings.Cut(text, ";; "+title+" SECTION:\n")
	text, _, _ = strings.Cut(text, "\n\n")
	for line := range strings.Lines(text) {
		const ttl, rrtype = 1, 3
		records = append(records, strings.Join(slices.Delete(strings.Fields(line), ttl, rrtype), " "))
	}
	return records
}

// want compares replies, with their records in any order.
func (r reply) want(t *testing.T, want reply) {
	t.Helper()
	if diff := cmp.Diff(want, r, cmpopts.SortSlices(strings.Compare)); diff != "" {
		t.Errorf("reply (-want +got):\n%s", diff)
	}
}
