// Package trace resolves a name from cold with the real engine, and tells what happened at each step.
package trace

import "time"

// formatVersion is the version of the JSON form.
const formatVersion = 1

// A Trace is the story of one request. All of its text is printable ASCII.
type Trace struct {
	Version  int          `json:"version"`
	Name     string       `json:"name"`
	Types    []string     `json:"types"`
	Duration Milliseconds `json:"duration_ms"`
	// OK reports whether every type was answered, denied, blocked or withheld.
	OK      bool     `json:"ok"`
	Verdict string   `json:"verdict"`
	Steps   []Step   `json:"steps"`
	Servers []Server `json:"servers,omitempty"`
	Answers []Answer `json:"answers"`
}

// Milliseconds is a span of time.
type Milliseconds float64

func milliseconds(d time.Duration) Milliseconds { return Milliseconds(d.Microseconds()) / 1000 }

// A Kind is a sort of step.
type Kind string

// The kinds.
const (
	Exchange   Kind = "exchange"
	Validation Kind = "validation"
	Inference  Kind = "inference"
	Policy     Kind = "policy"
	Note       Kind = "note"
)

// A Status says how well a step went.
type Status string

// The statuses.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Error   Status = "error"
)

// A Step is one thing that the resolver did or concluded.
type Step struct {
	Kind     Kind         `json:"kind"`
	Start    Milliseconds `json:"start_ms"`
	Duration Milliseconds `json:"duration_ms"`
	Zone     string       `json:"zone"`
	Server   string       `json:"server"`
	Name     string       `json:"name"`
	Types    []string     `json:"types"`
	Status   Status       `json:"status"`
	Summary  string       `json:"summary"`

	Purpose   string  `json:"purpose,omitempty"` // if the query was not for the name itself
	Forwarder bool    `json:"forwarder,omitempty"`
	Stub      bool    `json:"stub,omitempty"` // the server is one that a stub zone names
	Stream    bool    `json:"stream,omitempty"`
	Serial    *uint32 `json:"serial,omitempty"` // by ZONEVERSION
	MQType    string  `json:"mqtype,omitempty"` // what was merged or left out, and why
}

// A Server is one server of a zone that gave an answer, with the version that it serves.
type Server struct {
	Zone     string       `json:"zone"`
	Server   string       `json:"server"`
	Duration Milliseconds `json:"duration_ms"`
	Serial   *uint32      `json:"serial,omitempty"`
	Status   Status       `json:"status"`
	Summary  string       `json:"summary"`
}

// An Answer is what a client would be told about one type.
type Answer struct {
	Type    string   `json:"type"`
	Rcode   string   `json:"rcode"`
	Secure  bool     `json:"secure"`
	Records []string `json:"records"`
	Cause   string   `json:"cause"`
	// Withheld is "drop" or "tcp_only" if the policy keeps the answer from the client. There is then no RCODE.
	Withheld string `json:"withheld,omitempty"`
	// LeftOut says why a merged reply to a client would not list the type.
	LeftOut string `json:"left_out,omitempty"`
}
