package trace

import (
	"context"
	"errors"
	"time"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

const (
	cacheSize = 4 << 20
	// grace is how long replies are awaited once they can no longer change the verdict.
	grace = 500 * time.Millisecond
)

// Run resolves with a new engine and an empty cache. local may be nil.
// A failure to resolve is no error, but a Trace that is not OK.
func Run(ctx context.Context, config resolver.Config, local engine.Local, r Request) (*Trace, error) {
	if r.Name == "" || len(r.Types) == 0 {
		return nil, errors.New("a trace needs a name and a type")
	}
	rec := newRecorder()
	config.Cache, config.NoRefresh = cache.New(cacheSize), true
	attached := private.Of(&config)
	attached.Observe, attached.Watch = rec.observe, &observe.Watch{Steps: rec.observe, Starts: true, ZoneVersions: true}
	if r.AllServers {
		attached.Watch.AllServers = r.covers
	}
	private.Set(&config, attached)
	cold, err := resolver.New(config)
	if err != nil {
		return nil, err
	}
	defer cold.Close()

	request := engine.Request{Name: r.Name, Types: r.Types, Flags: wire.RD, Wait: engine.WaitForAll}
	if local != nil {
		request.Local = watchedPolicy{local, rec}
	}
	s := story{Request: r, start: time.Now(), merging: !config.Upstream.NoMQTYPE, validating: !config.DNSSEC.Off}
	s.stubs = config.Upstream.Stubs
	s.answers = private.Of(cold).Fill(ctx, request)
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
	stubs               []iterate.Stub

	start   time.Time
	took    time.Duration
	entries []entry
	answers []engine.Answer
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
