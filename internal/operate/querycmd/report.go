package querycmd

import (
	"io"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// reportVersion rises when a field of the JSON form changes its meaning or goes away.
const reportVersion = 1

// A report is a Result in presentation form. Text and JSON are both written from it.
type report struct {
	Version    int              `json:"version"`
	Server     string           `json:"server"`
	Name       string           `json:"name"`
	Types      []string         `json:"types"`
	Unanswered []string         `json:"unanswered"`
	Exchanges  []exchangeReport `json:"exchanges"`
}

type exchangeReport struct {
	Asked        []string     `json:"asked"`
	Answered     []string     `json:"answered"`
	Protocol     string       `json:"protocol"`
	Milliseconds float64      `json:"time_ms"`
	Reply        *replyReport `json:"reply,omitempty"`
	Error        string       `json:"error,omitempty"`
	Note         string       `json:"note,omitempty"`
}

type replyReport struct {
	ID         uint16          `json:"id"`
	Opcode     string          `json:"opcode"`
	Status     string          `json:"status"`
	Flags      []string        `json:"flags"`
	Counts     countsReport    `json:"counts"`
	Size       int             `json:"size"`
	EDNS       *ednsReport     `json:"edns,omitempty"`
	Question   *questionReport `json:"question,omitempty"`
	Answer     []record        `json:"answer"`
	Authority  []record        `json:"authority"`
	Additional []record        `json:"additional"`
}

type countsReport struct {
	Question   uint16 `json:"question"`
	Answer     uint16 `json:"answer"`
	Authority  uint16 `json:"authority"`
	Additional uint16 `json:"additional"`
}

type questionReport struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

type ednsReport struct {
	Version uint8    `json:"version"`
	DO      bool     `json:"do"`
	UDPSize uint16   `json:"udp_size"`
	Options []option `json:"options"`
}

// WriteJSON writes every exchange as one JSON object.
func (r Result) WriteJSON(w io.Writer) error {
	return present.JSON(w, r.report())
}

func (r Result) report() report {
	out := report{
		Version:    reportVersion,
		Server:     r.server,
		Name:       r.name.String(),
		Types:      typeNames(r.types),
		Unanswered: typeNames(r.unanswered()),
	}
	for _, e := range r.exchanges {
		shown := exchangeReport{
			Asked:        typeNames(e.types),
			Answered:     typeNames(e.answered),
			Protocol:     e.protocol,
			Milliseconds: float64(e.elapsed.Microseconds()) / 1000,
			Note:         e.note,
		}
		if e.err != nil {
			shown.Error = present.Printable(e.err.Error())
		}
		if e.reply != nil {
			shown.Reply = r.reportReply(e.reply)
		}
		out.Exchanges = append(out.Exchanges, shown)
	}
	return out
}

func (r Result) reportReply(m *reply) *replyReport {
	out := &replyReport{
		ID:         m.ID,
		Opcode:     opcodeName(m.Opcode),
		Status:     wire.RcodeString(m.Rcode),
		Flags:      flagNames(m.Flags),
		Counts:     countsReport{m.counts[0], m.counts[1], m.counts[2], m.counts[3]},
		Size:       m.size,
		Answer:     presentRecords(m.Answer),
		Authority:  presentRecords(m.Authority),
		Additional: presentRecords(m.Additional),
	}
	if m.Name != "" {
		out.Question = &questionReport{m.Name.String(), typeName(m.Type)}
	}
	if m.EDNS.Present {
		out.EDNS = &ednsReport{m.EDNS.Version, m.EDNS.DO, m.EDNS.UDPSize, []option{}}
		for code, data := range m.EDNS.Options.All() {
			out.EDNS.Options = append(out.EDNS.Options, presentOption(code, string(data), r.name))
		}
	}
	return out
}
