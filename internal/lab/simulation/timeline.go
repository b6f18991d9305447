package simulation

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	// lookBack is how far before a violation its timeline starts: the longest grace, and a lookup.
	lookBack = servfailGrace + 5*time.Second
	// maxEvents keeps a timeline readable.
	maxEvents = 60
)

func seconds(moment time.Duration) string { return fmt.Sprintf("%.3fs", moment.Seconds()) }

// String shows the tree in brief, the daemon's settings and the schedule.
func (s *scenario) String() string {
	var text strings.Builder
	for _, z := range s.zones {
		fmt.Fprintf(&text, "  %s\n", z)
	}
	for _, h := range s.hosts {
		fmt.Fprintf(&text, "  %s\n", h)
	}
	fmt.Fprintf(&text, "  daemon: %s", s.settings)
	if s.forwarded != nil {
		fmt.Fprintf(&text, ", forwards %s", s.forwarded.name)
	}
	for _, f := range s.faults {
		fmt.Fprintf(&text, "\n  fault %s to %s: %s", seconds(f.start), seconds(f.end), f)
	}
	return text.String()
}

func (z *zone) String() string {
	text := fmt.Sprintf("zone %s %s", z.name, z.signing)
	if z.island {
		text += ", island"
	}
	if z.hasty {
		text += fmt.Sprintf(", signed for %v", hastyLife)
	}
	text += fmt.Sprintf(", TTL %d, negative %d, at", z.ttl, z.negativeTTL)
	for _, h := range z.hosts {
		text += " " + h.addr.String()
	}
	return text
}

func (h *host) String() string {
	text := fmt.Sprintf("host %s %s %v", h.addr, cmp.Or(h.name, "forwarder"), h.rtt)
	if h.mqtype {
		text += ", MQTYPE"
	}
	return text + [...]string{givesCookies: ", cookies", demandsCookies: ", demands cookies"}[h.cookies]
}

// An event is a line of a timeline.
type event struct {
	at   time.Duration
	text string
}

// timeline shows what led to a violation.
func timeline(s *scenario, h *history, v violation) string {
	events := eventsOf(s, h, func(name string) bool {
		return v.names == nil || slices.ContainsFunc(v.names, func(needed string) bool { return within(needed, name) })
	})
	events = slices.DeleteFunc(events, func(e event) bool { return e.at < v.from-lookBack || e.at > v.to })
	if extra := len(events) - maxEvents; extra > 0 {
		events = events[extra-1:]
		events[0].text = fmt.Sprintf("(%d events left out)", extra)
	}
	return present(events)
}

// wholeTimeline shows all that happened.
func wholeTimeline(s *scenario, h *history) string {
	return present(eventsOf(s, h, func(string) bool { return true }))
}

// eventsOf returns, in order, the faults and whatever concerns the chosen names.
func eventsOf(s *scenario, h *history, chosen func(name string) bool) []event {
	var events []event
	for _, f := range s.faults {
		events = append(events, event{f.start, "FAULT    " + f.String()})
		if f.end > f.start {
			events = append(events, event{f.end, "OVER     " + f.String()})
		}
	}
	for _, z := range s.zones {
		for _, e := range z.editions[1:] {
			if chosen(z.name) {
				events = append(events, event{e.from, "change   " + z.name})
			}
		}
	}
	for _, q := range h.queries {
		if chosen(q.name) {
			events = append(events, event{q.asked, "client   " + q.String()}, event{q.replied, "reply    " + describeReply(q)})
		}
	}
	for _, x := range h.exchanges {
		if chosen(x.name) {
			events = append(events, event{x.sent, "  send   " + x.String()})
		}
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return events
}

func describeReply(q *query) string {
	text := fmt.Sprintf("%v after %v: %s", q.question, q.replied-q.asked, q.outcome())
	if q.reply == nil {
		return text
	}
	if cause := q.cause(); cause != nil {
		text += fmt.Sprintf(" %q", cause.ExtraText)
	}
	text += fmt.Sprintf(", %d bytes", q.size)
	if q.reply.AuthenticatedData {
		text += " AD"
	}
	for _, rr := range slices.Concat(q.reply.Answer, ofType(q.reply.Ns, dns.TypeSOA)) {
		if rr.Header().Rrtype != dns.TypeRRSIG {
			text += fmt.Sprintf(" [%d %.32s]", rr.Header().Ttl, dataOf([]dns.RR{rr})[0])
		}
	}
	return text
}

func present(events []event) string {
	var text strings.Builder
	for _, e := range events {
		fmt.Fprintf(&text, "%10s %s\n", seconds(e.at), e.text)
	}
	return text.String()
}
