package trace

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/present"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/stub"
	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/mqtype"
	"github.com/resolverd/resolverd/resolver"
)

const (
	cacheSize = 4 << 20
	// grace is how long replies are awaited once they can no longer change the verdict.
	grace = 500 * time.Millisecond
)

// A Request says what to trace.
type Request struct {
	Name  wire.Name
	Types []uint16 // distinct, with the primary type first
	// AllServers asks every server of the final zone for its serial.
	AllServers bool
}

// ParseRequest reads a name and its types as the query command does. No type means A.
// An IP address stands for its reverse name, and then no type means PTR.
func ParseRequest(name string, types []string) (Request, error) {
	args := append([]string{name}, types...)
	if i := slices.IndexFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "@") }); i >= 0 {
		return Request{}, fmt.Errorf("%q names a server, but a trace asks those that the configuration leads to", args[i])
	}
	if strings.Contains(name, "://") {
		return Request{}, fmt.Errorf("%q is a URL; give only its host name", name)
	}
	if reverse, err := dns.ReverseAddr(name); err == nil {
		if args[0] = reverse; len(types) == 0 {
			args = append(args, "PTR")
		}
	}
	parsed, err := stub.ParseArgs(args)
	if err != nil {
		return Request{}, err
	}
	for _, qtype := range parsed.Types {
		if !mqtype.IsDataType(qtype) {
			return Request{}, fmt.Errorf("type %s holds no data to trace", wire.TypeString(qtype))
		}
	}
	return Request{Name: parsed.Name, Types: parsed.Types}, nil
}

// covers reports whether a question is the request's own, at its name or where an alias led, and not the validator's.
func (r Request) covers(name wire.Name, qtype uint16) bool {
	return slices.Contains(r.Types, qtype) && (name == r.Name || qtype != dns.TypeDS && qtype != dns.TypeDNSKEY)
}

// Run resolves with a new engine and an empty cache. local may be nil.
// A failure to resolve is no error, but a Trace that is not OK.
func Run(ctx context.Context, config resolver.Config, local wire.Local, r Request) (*Trace, error) {
	if r.Name == "" || len(r.Types) == 0 {
		return nil, errors.New("a trace needs a name and a type")
	}
	rec := newRecorder()
	config.Cache, config.NoRefresh = cache.New(cacheSize), true
	observers := private.Of(&config.Upstream)
	observers.Observe, observers.Watch = rec.observe, &observe.Watch{Steps: rec.observe, Starts: true, ZoneVersions: true}
	if r.AllServers {
		observers.Watch.AllServers = r.covers
	}
	engine, err := resolver.New(config)
	if err != nil {
		return nil, err
	}
	defer engine.Close()

	request := wire.Request{Name: r.Name, Types: r.Types, Flags: wire.RD, Wait: math.MaxInt64}
	if local != nil {
		request.Local = watchedPolicy{local, rec}
	}
	s := story{Request: r, start: time.Now(), merging: !config.Upstream.NoMQTYPE, validating: !config.DNSSEC.Off}
	s.answers = private.Of(engine).Fill(ctx, request)
	s.took = time.Since(s.start)
	s.entries = rec.finish(ctx)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return s.tell(), nil
}

// A story is all that is known of a request once it has ended.
type story struct {
	Request
	merging, validating bool

	start   time.Time
	took    time.Duration
	entries []entry
	answers []wire.Answer
}

func (s *story) tell() *Trace {
	t := &Trace{
		Version: formatVersion, Name: s.Name.String(), Types: typeNames(s.Types...), Duration: milliseconds(s.took),
		OK: s.firstFailure() == nil, Steps: s.steps(), Servers: s.survey(),
	}
	if s.AllServers && t.Servers == nil {
		t.Steps = append(t.Steps, Step{Kind: Note, Start: t.Duration, Types: []string{}, Status: Warning,
			Summary: "no serials are compared, since no authoritative server gave the answer"})
	}
	for i := range s.answers {
		t.Answers = append(t.Answers, s.answer(i))
	}
	t.Verdict = present.Printable(s.verdict() + serverRemarks(t.Servers))
	return t
}
