package trace

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

const (
	width  = 100
	gutter = 20 // a mark and two times
)

var (
	marks    = map[Status]string{OK: " ", Warning: "?", Error: "!"}
	headings = map[Kind]string{Validation: "DNSSEC", Inference: "DNSSEC", Policy: "Policy", Note: "Note"}
)

// WriteText writes the trace for a terminal. The last line is the verdict.
func (t *Trace) WriteText(w io.Writer) error {
	b := bufio.NewWriter(w)
	fmt.Fprintf(b, "%8s %9s  %s %s, from an empty cache\n", "at ms", "took ms", t.Name, strings.Join(t.Types, " "))
	previous := ""
	for _, step := range t.Steps {
		if heading := step.heading(t.Steps); heading != previous {
			fmt.Fprintf(b, "\n%s\n", heading)
			previous = heading
		}
		step.write(b)
	}
	for i, s := range t.Servers {
		if i == 0 {
			fmt.Fprintf(b, "\nServers of %s\n", s.Zone)
		}
		s.write(b)
	}
	fmt.Fprintf(b, "\nAnswers, after %.1f ms\n", t.Duration)
	for _, a := range t.Answers {
		a.write(b)
	}
	fmt.Fprintf(b, "\n%s\n", t.Verdict)
	return b.Flush()
}

// heading names who took part in a step. A server's serial holds for its steps that show none.
func (s *Step) heading(all []Step) string {
	if s.Kind != Exchange {
		return headings[s.Kind]
	}
	if s.Forwarder {
		return fmt.Sprintf("Forwarder %s for %s", address(s.Server), s.Zone)
	}
	kind := "Zone"
	if s.Stub {
		kind = "Stub zone"
	}
	heading, serial := fmt.Sprintf("%s %s at %s", kind, s.Zone, address(s.Server)), s.Serial
	for _, other := range all {
		if serial == nil && other.Zone == s.Zone && other.Server == s.Server {
			serial = other.Serial
		}
	}
	if serial != nil {
		heading += fmt.Sprintf(", serial %d", *serial)
	}
	return heading
}

func (s *Step) write(w io.Writer) {
	took, text := "", s.Summary
	if s.Kind == Exchange {
		took = fmt.Sprintf("%.1f", s.Duration)
	}
	if s.Name != "" {
		asked := s.Name + " " + strings.Join(s.Types, " +")
		if s.Purpose != "" {
			asked += " (" + s.Purpose + ")"
		}
		if s.Stream && !s.Forwarder {
			asked += " over TCP"
		}
		text = asked + ": " + text
	}
	wrap(w, fmt.Sprintf("%s%7.1f %9s", marks[s.Status], s.Start, took), text)
	if s.MQType != "" {
		wrap(w, "", "  MQTYPE: "+s.MQType)
	}
}

func (s *Server) write(w io.Writer) {
	text := s.Summary
	if s.Serial != nil {
		text = fmt.Sprintf("serial %d %s", *s.Serial, text)
	}
	wrap(w, fmt.Sprintf("%s%17.1f", marks[s.Status], s.Duration), address(s.Server)+": "+text)
}

func (a *Answer) write(w io.Writer) {
	status := a.Rcode
	if a.Rcode == "NOERROR" && len(a.Records) == 0 {
		status += ", no records"
	}
	if a.Withheld != "" {
		status = "withheld (" + a.Withheld + ")"
	}
	if a.Secure {
		status += ", secure"
	}
	if a.Cause != "" {
		status += ": " + a.Cause
	}
	wrap(w, "  "+a.Type, status)
	for _, record := range a.Records {
		fmt.Fprintf(w, "%*s  %s\n", gutter, "", record) // whole, so that it can be copied
	}
	if a.LeftOut != "" {
		wrap(w, "", "  MQTYPE: left out of a merged reply, since "+a.LeftOut)
	}
}

// wrap writes text beside a margin, breaking it at spaces.
func wrap(w io.Writer, margin, text string) {
	const room, indent = width - gutter, "    "
	for len(text) > room {
		cut := strings.LastIndexByte(text[:room+1], ' ')
		if cut < len(indent) { // a word that is longer than the line
			cut = strings.IndexByte(text[room:], ' ')
			if cut < 0 {
				break
			}
			cut += room
		}
		fmt.Fprintf(w, "%-*s%s\n", gutter, margin, text[:cut])
		margin, text = "", indent+text[cut+1:]
	}
	fmt.Fprintf(w, "%-*s%s\n", gutter, margin, text)
}

// address drops the usual port.
func address(server string) string {
	if host, usual := strings.CutSuffix(server, ":53"); usual {
		return strings.Trim(host, "[]")
	}
	return server
}
