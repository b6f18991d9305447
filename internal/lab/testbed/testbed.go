// Package testbed plays scenarios against the real daemon in a private DNS tree. It is for tests only.
//
//	testbed.Run(t, testbed.Scenario{
//		Name: "RFC 10029 §3.4: a type with another RCODE is left out",
//		Zone: `dangling CNAME nowhere`,
//		Steps: []testbed.Step{
//			{Ask: "dangling.example. A +AAAA +CNAME", Rcode: "NXDOMAIN", Listed: "AAAA"},
//		},
//	})
//
// Scenarios run in memory under testing/synctest, where every exchange takes RTT
// and waiting is free, or else over loopback sockets.
package testbed

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// The servers that every scenario has, unless it replaces their zones.
const (
	Root    = "192.0.2.1" // serves "."
	Example = "192.0.2.2" // serves "example."
)

// RTT is how long an exchange with an upstream server takes in memory.
const RTT = 10 * time.Millisecond

// A Scenario is a tree, a daemon, and what happens to them.
type Scenario struct {
	Name string

	// Zone is the text of "example.", and Zones add to or replace it and the root.
	Zone  string
	Zones []hierarchy.Zone
	// Signing signs "example.", and the root with NSEC. Daemons validate if the root is signed or they name an anchor file.
	Signing hierarchy.Signing
	// Faults says how servers misbehave, by address. An address that serves no zone says nothing by itself.
	Faults map[string]Fault
	// Forwarders are further daemons in the same tree: their TOML, by address.
	Forwarders map[string]string

	// Config is the daemon's TOML. The root hints are those of the tree unless it names a file.
	Config string
	// Files are written where Config finds them by relative path.
	Files map[string]string

	Steps []Step
	// Then runs after the steps, for what they cannot express.
	Then func(*Env)
}

// Run plays each scenario in memory, as a subtest.
func Run(t *testing.T, scenarios ...Scenario) {
	t.Helper()
	for _, s := range scenarios {
		t.Run(s.Name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { s.play(t, false) })
		})
	}
}

// RunOnSockets plays each scenario over loopback and in real time. A loaded
// machine is slow, so Step.Within and repeats of an upstream query are not checked.
func RunOnSockets(t *testing.T, scenarios ...Scenario) {
	t.Helper()
	for _, s := range scenarios {
		t.Run(s.Name+" (sockets)", func(t *testing.T) { s.play(t, true) })
	}
}

func (s Scenario) play(t *testing.T, sockets bool) {
	e := newEnv(t, s, sockets)
	e.Play(s.Steps...)
	if s.Then != nil {
		s.Then(e)
	}
}
