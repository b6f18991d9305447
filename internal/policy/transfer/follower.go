// Package transfer keeps copies of zones up to date from their primaries: by AXFR (RFC 5936) and
// IXFR (RFC 1995), signed with TSIG (RFC 8945), when the SOA's timers or a NOTIFY (RFC 1996) say so.
package transfer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// defaultMaxSize has room for about five million short records.
const defaultMaxSize = 256 << 20

// Config says which zone to follow, and from where.
type Config struct {
	Kind    string // what the zone is for, as one word for file names and metrics: "zone", "rpz" or "root"
	Zone    wire.Name
	Variant string // tells apart the copies of one kind and zone, if there are several

	Primaries []netip.AddrPort
	Key       *Key          // may be nil
	Source    []netip.Addr  // the first of a primary's family is the address to connect from
	StateDir  string        // if empty, nothing is stored
	MaxSize   int64         // of the records, uncompressed; zero is defaultMaxSize
	MaxRetry  time.Duration // the longest pause while there is nothing to serve; zero is a minute

	// These may be nil.
	Log  *zap.Logger
	Now  func() time.Time
	Dial func(ctx context.Context, primary netip.AddrPort) (net.Conn, error) // in place of TCP
	// Changed is called by Run, with no lock held, after Current has changed: for a new version, an expiry, or the end of one.
	Changed func()
}

// SameZone reports whether two configurations are for the same copy.
func (c *Config) SameZone(other *Config) bool {
	return c.Kind == other.Kind && c.Zone == other.Zone && c.Variant == other.Variant
}

// Same reports whether a Follower of one configuration can stand for one of the other.
func (c *Config) Same(other *Config) bool {
	return c.SameZone(other) && slices.Equal(c.Primaries, other.Primaries) && c.Key.same(other.Key) && slices.Equal(c.Source, other.Source) &&
		c.StateDir == other.StateDir && cmp.Or(c.MaxSize, defaultMaxSize) == cmp.Or(other.MaxSize, defaultMaxSize)
}

// A State says whether a zone can be served.
type State string

// The states.
const (
	Waiting State = "waiting" // for the first transfer
	Serving State = "serving"
	Expired State = "expired"
)

// Status is how a Follower is doing.
type Status struct {
	Kind        string    `json:"kind"`
	Zone        string    `json:"zone"`
	Variant     string    `json:"variant,omitempty"`
	State       State     `json:"state"`
	Serial      uint32    `json:"serial"`
	Records     int       `json:"records"`
	LastSuccess time.Time `json:"last_success,omitzero"` // when a primary last sent or confirmed the copy
	Expires     time.Time `json:"expires,omitzero"`
	LastError   string    `json:"last_error,omitempty"` // empty once a refresh has succeeded

	AXFRs    uint64 `json:"axfrs"`
	IXFRs    uint64 `json:"ixfrs"`
	Failures uint64 `json:"failures"`
	Notifies uint64 `json:"notifies"`
}

// A Feed is a Follower of any type.
type Feed interface {
	Config() *Config
	Run(ctx context.Context)
	Notify(from netip.Addr) bool
	Refresh()
	Status() Status
}

// A Follower keeps a T that is built from the latest good version of a zone.
type Follower[T any] struct {
	config  Config
	build   func(*Version) (*T, error)
	current atomic.Pointer[T]
	wake    chan netip.Addr // the primary to ask first, if any

	mu     sync.Mutex
	held   held[T]
	status Status // the counts and the error
}

// held is the last good version.
type held[T any] struct {
	built     *T // nil before the first
	soa       wire.Record
	records   int
	source    sourceID
	confirmed time.Time
	encoded   []byte // the base of an IXFR; nil if the state directory has it
}

func (h *held[T]) expires() time.Time { return h.confirmed.Add(timersOf(h.soa).expire) }

// Open returns a Follower with the stored copy, if there is a good one. It sends and writes nothing.
// build checks each version, the stored one too, and must not keep it. Its error rejects the version.
func Open[T any](c Config, build func(*Version) (*T, error)) *Follower[T] {
	c.MaxSize = cmp.Or(c.MaxSize, defaultMaxSize)
	c.Log = cmp.Or(c.Log, zap.NewNop()).With(zap.String("kind", c.Kind), zap.Stringer("zone", c.Zone))
	if c.Now == nil {
		c.Now = time.Now
	}
	f := &Follower[T]{config: c, build: build, wake: make(chan netip.Addr, 1)}
	if c.StateDir == "" {
		return f
	}
	if err := f.openStored(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.status.LastError = "the stored copy cannot be used: " + err.Error()
		c.Log.Warn("the stored copy of a zone cannot be used; it waits for a transfer", zap.String("file", c.path()), zap.Error(err))
	}
	f.publish()
	return f
}

func (f *Follower[T]) openStored() error {
	v, h, err := f.config.load()
	if err != nil {
		return err
	}
	built, err := f.build(v)
	if err != nil {
		return err
	}
	confirmed := time.Unix(min(h.Confirmed, f.config.Now().Unix()), 0)
	f.held = held[T]{built: built, soa: v.soa, records: v.count, source: h.Source, confirmed: confirmed}
	return nil
}

// Inherit takes over the version of the Follower that f replaces, unless f has one. It must come before Run.
func (f *Follower[T]) Inherit(earlier *Follower[T]) {
	if f.held.built == nil {
		f.held = earlier.holding()
		f.publish()
	}
}

// Config returns the configuration, which must not be changed.
func (f *Follower[T]) Config() *Config { return &f.config }

// Current returns what was built from the latest good version: nil before the first, and while it is expired.
// It neither blocks nor allocates.
func (f *Follower[T]) Current() *T { return f.current.Load() }

func (f *Follower[T]) holding() held[T] {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.held
}

// publish brings Current in line with what is held and the time, and reports whether that changed it.
func (f *Follower[T]) publish() (changed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	built := f.held.built
	if built != nil && !f.config.Now().Before(f.held.expires()) {
		built = nil
	}
	return f.current.Swap(built) != built
}

// Status returns how f is doing.
func (f *Follower[T]) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.status
	s.Kind, s.Zone, s.Variant, s.State = f.config.Kind, f.config.Zone.String(), f.config.Variant, Waiting
	if f.held.built == nil {
		return s
	}
	s.State, s.Serial, s.Records = Serving, serialOf(f.held.soa), f.held.records
	s.LastSuccess, s.Expires = f.held.confirmed, f.held.expires()
	if f.Current() == nil {
		s.State = Expired
	}
	return s
}

// Notify has the zone checked soon if from is the address of a primary, and reports whether it is.
func (f *Follower[T]) Notify(from netip.Addr) bool {
	if f.config.primaryAt(from) < 0 {
		return false
	}
	f.mu.Lock()
	f.status.Notifies++
	f.mu.Unlock()
	f.checkSoon(from)
	return true
}

// Refresh has the zone checked soon.
func (f *Follower[T]) Refresh() { f.checkSoon(netip.Addr{}) }

func (f *Follower[T]) checkSoon(first netip.Addr) {
	select {
	case f.wake <- first:
	default: // a check is due already, and asks every primary
	}
}

// primaryAt returns the index of the first primary with an address, or -1.
func (c *Config) primaryAt(addr netip.Addr) int {
	return slices.IndexFunc(c.Primaries, func(p netip.AddrPort) bool { return p.Addr().WithZone("") == addr.Unmap().WithZone("") })
}
