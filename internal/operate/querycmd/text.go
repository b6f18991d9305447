package querycmd

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/resolverd/resolverd/internal/dns/present"
)

// WriteText writes every exchange as dig would, and then counts them.
func (r Result) WriteText(w io.Writer) error {
	b, shown := bufio.NewWriter(w), r.report()
	for i, e := range shown.Exchanges {
		fmt.Fprintf(b, ";; Exchange %d: %s %s\n", i+1, shown.Name, strings.Join(e.Asked, " "))
		e.write(b, shown.Server)
	}
	fmt.Fprintf(b, ";; %s in %s", present.Count(len(shown.Types), "type"), present.Count(len(shown.Exchanges), "exchange"))
	if len(shown.Unanswered) > 0 {
		fmt.Fprintf(b, "; no answer for %s", strings.Join(shown.Unanswered, " "))
	}
	fmt.Fprintln(b)
	return b.Flush()
}

// WriteShort writes only the data of the answers, and an alias that they share just once.
func (r Result) WriteShort(w io.Writer) error {
	b, seen := bufio.NewWriter(w), make(map[record]bool)
	for _, e := range r.exchanges {
		if len(e.answered) == 0 {
			continue
		}
		for _, rr := range presentRecords(e.reply.Answer) {
			rr.TTL = 0 // which may differ between copies of one record
			if !seen[rr] {
				seen[rr] = true
				fmt.Fprintln(b, rr.Data)
			}
		}
	}
	return b.Flush()
}

func (e exchangeReport) write(w io.Writer, server string) {
	if e.Reply != nil {
		e.Reply.write(w)
		fmt.Fprintf(w, "\n;; Query time: %.0f msec\n;; SERVER: %s (%s)\n", e.Milliseconds, server, e.Protocol)
		fmt.Fprintf(w, ";; MSG SIZE  rcvd: %d\n", e.Reply.Size)
	}
	if e.Error != "" {
		fmt.Fprintf(w, ";; ERROR: %s (%s): %s\n", server, e.Protocol, e.Error)
	}
	if e.Note != "" {
		fmt.Fprintf(w, ";; NOTE: %s\n", e.Note)
	}
	fmt.Fprintln(w)
}

func (r *replyReport) write(w io.Writer) {
	fmt.Fprintf(w, ";; ->>HEADER<<- opcode: %s, status: %s, id: %d\n", r.Opcode, r.Status, r.ID)
	fmt.Fprintf(w, ";; flags: %s; QUERY: %d, ANSWER: %d, AUTHORITY: %d, ADDITIONAL: %d\n",
		strings.Join(r.Flags, " "), r.Counts.Question, r.Counts.Answer, r.Counts.Authority, r.Counts.Additional)
	if r.EDNS != nil {
		r.EDNS.write(w)
	}
	if r.Question != nil {
		fmt.Fprintf(w, "\n;; QUESTION SECTION:\n%s\tIN\t%s\n", column(";"+r.Question.Name), r.Question.Type)
	}
	writeSection(w, "ANSWER", r.Answer)
	writeSection(w, "AUTHORITY", r.Authority)
	writeSection(w, "ADDITIONAL", r.Additional)
}

func (e *ednsReport) write(w io.Writer) {
	flags := ""
	if e.DO {
		flags = " do"
	}
	fmt.Fprintf(w, "\n;; OPT PSEUDOSECTION:\n; EDNS: version: %d, flags:%s; udp: %d\n", e.Version, flags, e.UDPSize)
	for _, o := range e.Options {
		fmt.Fprintf(w, "; %s: %s\n", o.Name, o.Text)
	}
}

func writeSection(w io.Writer, title string, records []record) {
	if len(records) > 0 {
		fmt.Fprintf(w, "\n;; %s SECTION:\n", title)
	}
	for _, rr := range records {
		fmt.Fprintf(w, "%s%d\tIN\t%s\t%s\n", column(rr.Name), rr.TTL, rr.Type, rr.Data)
	}
}

// column pads a name with tabs to the third tab stop.
func column(name string) string { return name + strings.Repeat("\t", max(1, 3-len(name)/8)) }
