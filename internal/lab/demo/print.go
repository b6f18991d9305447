package demo

import (
	"fmt"
	"io"
	"net/netip"
	"strings"
	"text/tabwriter"
)

const introduction = `A private, signed DNS tree is running on loopback: a root, the TLD example, and two zones.
The server of %s speaks MQTYPE (RFC 10029); that of %s does not.

A browser needs A, AAAA and HTTPS. These are the exchanges counted for a name
that is not cached, once resolverd has walked down from the root and met the server:

`

const companions = `
Plain queries gain too: when one of the three types misses, resolverd asks a
server that speaks MQTYPE for its companions as well, and they wait in the cache.
`

const invitation = `
Serving on %[1]s until you press Ctrl-C. Any name in the two zones resolves, but for
three that are blocked. Try:

  resolverd query @%[1]s www.%[4]s A AAAA HTTPS
  dig @%[2]s -p %[3]d www.%[4]s A +ednsopt=20:001c0041
  dig @%[2]s -p %[3]d www.%[5]s AAAA

Watch it at http://%[6]s/ and trace these names there:

  www.%[4]s    resolves, and is secure
  www.%[7]s     fails: a third zone has lost the key that its parent vouches for
  %[8]s   is on a blocklist
`

func printCosts(out io.Writer, costs []cost) error {
	fmt.Fprintf(out, introduction, bare(modern.Name), bare(classic.Name))
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "  zone\tthe client sends\tDNSSEC\tclient\tupstream")
	for _, c := range costs {
		status := "no AD"
		if c.secure {
			status = "AD"
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\t%d\t%d  %s\n", bare(c.zone.Name), c.way.title, status, c.client, len(c.upstream), strings.Join(c.upstream, ", "))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := io.WriteString(out, companions)
	return err
}

func printInvitation(out io.Writer, addr, page netip.AddrPort) {
	fmt.Fprintf(out, invitation, addr, addr.Addr(), addr.Port(), bare(modern.Name), bare(classic.Name), page, bare(bogus.Name), blocked[0])
}

func bare(name string) string { return strings.TrimSuffix(name, ".") }
