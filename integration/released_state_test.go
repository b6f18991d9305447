package integration

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// cachedQuestions give every kind of entry. A denial comes before those that it could be
// inferred from, since one that is only inferred is not stored.
var cachedQuestions = []string{
	"nowhere.shop.example. A", "www.shop.example. A", "www.shop.example. AAAA", "www.shop.example. HTTPS", "www.shop.example. TXT",
	"static.shop.example. A", "www.old.shop.example. A", "x.wild.shop.example. A", "mail.shop.example. MX",
	"nowhere.hashed.example. A", "www.hashed.example. TXT", "www.exempt.example. A",
	"www.plain.example. A", "nowhere.plain.example. A", "www.corp.example. A",
	". DNSKEY", "shop.example. DS", "shop.example. DNSKEY", "hashed.example. DS", "hashed.example. DNSKEY",
	"plain.example. DS", "corp.example. DS", "mail.corp.example. MX",
}

var blockedQuestions = []string{"exact.ads.example. A", "tree.ads.example. A", "below.tree.ads.example. A"}

// A storedRun is what a daemon said before it was stopped. It goes with the state_dir that it left.
type storedRun struct {
	Stopped         time.Time
	SnapshotEntries int
	Cached, Blocked map[string][]string // the gist of the reply to each question
	Redis           map[string][]byte
}

func queryFor(question string) *dns.Msg {
	name, qtype, _ := strings.Cut(question, " ")
	return new(dns.Msg).SetQuestion(name, dns.StringToType[qtype]).SetEdns0(1232, true)
}

// gistOf leaves out what changes between two replies from one cache entry: TTLs and order.
func gistOf(reply *dns.Msg) []string {
	var records []string
	for _, rr := range slices.Concat(reply.Answer, reply.Ns) {
		records = append(records, strings.Join(slices.Delete(strings.Fields(rr.String()), 1, 3), " "))
	}
	slices.Sort(records)
	return slices.Insert(records, 0, fmt.Sprintf("%s, AD %t", dns.RcodeToString[reply.Rcode], reply.AuthenticatedData))
}

var savedEntries = regexp.MustCompile(`saved the cache.*"entries": ?(\d+)`)

// recordState runs the binary, and keeps in dir all that it stored.
func recordState(t *testing.T, dir string) {
	t.Helper()
	serveFixtureWorld(t)
	redis := startFakeRedis(t, nil)
	r := startFixtureDaemon(t, fixtureConfig(t, redis.config+"[log]\nlevel = 'debug'\n"))
	ask := func(questions []string) map[string][]string {
		replies := make(map[string][]string)
		for _, question := range questions {
			reply, _, err := (&dns.Client{Timeout: patience}).Exchange(queryFor(question), r.addr.String())
			must(t, err)
			if reply.Rcode == dns.RcodeServerFailure {
				t.Fatalf("%s:\n%s", question, reply)
			}
			replies[question] = gistOf(reply)
		}
		return replies
	}
	run := storedRun{Cached: ask(cachedQuestions), Blocked: ask(blockedQuestions)}
	// Writes to Redis keep their order, so all have arrived once that of the last question has.
	r.await(t, "its writes to Redis", func() bool {
		run.Redis = redis.contents()
		return strings.Contains(fmt.Sprintf("%s", run.Redis), "\x04mail\x04corp")
	})
	r.stop(t)
	run.Stopped = time.Now().UTC()
	saved := savedEntries.FindStringSubmatch(r.log.String())
	if saved == nil {
		t.Fatal("the cache was not saved")
	}
	run.SnapshotEntries, _ = strconv.Atoi(saved[1]) // the pattern admits only digits
	must(t, os.RemoveAll(filepath.Join(dir, "state")))
	must(t, os.CopyFS(filepath.Join(dir, "state"), os.DirFS(stateDirOf(r.config))))
	writeJSON(t, filepath.Join(dir, "run.json"), run)
}

// hosts are the only upstream servers that a daemon can reach.
type hosts map[netip.Addr]hierarchy.Host

func (h hosts) Exchange(ctx context.Context, to netip.AddrPort, query []byte, _ time.Time, accept func([]byte) bool) error {
	err := transport.ErrUnsent
	if host, ok := h[to.Addr()]; ok {
		host(ctx, server.Request{Packet: query, Client: loopbackClient, Transport: server.UDP}, func(reply []byte) {
			if accept(reply) {
				err = nil
			}
		})
	}
	return err
}

var loopbackClient = netip.MustParseAddrPort("127.0.0.1:5353")

// A successor is today's daemon, in this process so that its clock can be that of a recording.
type successor struct {
	*daemon.Daemon
	now   func() time.Time
	log   *observer.ObservedLogs
	ready chan struct{}
}

// newSuccessor fails the test if the daemon warns of anything as it opens its files.
func newSuccessor(t *testing.T, configPath string, upstream hosts, now func() time.Time) successor {
	t.Helper()
	c, err := config.Load(configPath)
	must(t, err)
	core, log := observer.New(zap.InfoLevel)
	s := successor{now: now, log: log, ready: make(chan struct{})}
	s.Daemon, err = daemon.New(c, daemon.Environment{Log: zap.New(core), UDP: upstream, TCP: upstream, Now: now, Ready: func() { close(s.ready) }})
	must(t, err)
	t.Cleanup(s.Close)
	for _, entry := range log.All() {
		if entry.Level >= zap.WarnLevel {
			t.Errorf("logged %q with %v", entry.Message, entry.ContextMap())
		}
	}
	return s
}

// loadSnapshot runs the daemon without listeners until the test ends.
func (s successor) loadSnapshot(t *testing.T) {
	served := make(chan error, 1)
	go func() { served <- s.Serve(t.Context()) }()
	t.Cleanup(func() { must(t, <-served) })
	<-s.ready
}

func (s successor) ask(t *testing.T, question string) *dns.Msg {
	t.Helper()
	query, err := queryFor(question).Pack()
	must(t, err)
	request := server.Request{Packet: query, Client: loopbackClient, Transport: server.UDP, Received: s.now()}
	packet, pending := s.Handler().NewResponder().Respond(nil, request)
	if pending != nil {
		packet = pending(nil)
	}
	reply := new(dns.Msg)
	must(t, reply.Unpack(packet))
	return reply
}

func (s successor) wantReplies(t *testing.T, want map[string][]string) {
	t.Helper()
	for question, gist := range want {
		if diff := cmp.Diff(gist, gistOf(s.ask(t, question))); diff != "" {
			t.Errorf("%s (-stored +now):\n%s", question, diff)
		}
	}
}

// downtime passes between a recording and the start of its successor.
const downtime = time.Minute

// wantAged checks that a TTL of an hour has gone on counting from when it was stored.
func (s successor) wantAged(t *testing.T) {
	t.Helper()
	for _, rr := range s.ask(t, "www.shop.example. A").Answer {
		if age := time.Hour - time.Duration(rr.Header().Ttl)*time.Second; age < downtime-time.Second || age > downtime+2*patience {
			t.Errorf("aged by %v in %v: %s", age, downtime, rr)
		}
	}
}

// wantStateOpened checks each stored format of a recording. No server is there to make up for a lost entry.
func wantStateOpened(t *testing.T, dir string) {
	var run storedRun
	readJSON(t, filepath.Join(dir, "run.json"), &run)
	later := func() time.Time { return run.Stopped.Add(downtime) }
	withState := func(t *testing.T) string {
		path := fixtureConfig(t, "")
		must(t, os.CopyFS(stateDirOf(path), os.DirFS(filepath.Join(dir, "state"))))
		return path
	}

	t.Run("cache.snapshot", func(t *testing.T) {
		s := newSuccessor(t, withState(t), nil, later)
		s.loadSnapshot(t)
		if s.log.FilterField(zap.Int("entries", run.SnapshotEntries)).Len() == 0 {
			t.Fatalf("not all %d entries were loaded; has the cache's fingerprint changed? The log: %v", run.SnapshotEntries, s.log.All())
		}
		s.wantReplies(t, run.Cached)
		s.wantAged(t)
	})
	t.Run("Redis", func(t *testing.T) {
		redis := startFakeRedis(t, run.Redis)
		s := newSuccessor(t, fixtureConfig(t, redis.config), nil, later)
		s.wantReplies(t, run.Cached)
		s.wantAged(t)
	})
	t.Run("blocklists", func(t *testing.T) {
		s := newSuccessor(t, withState(t), nil, later)
		s.wantReplies(t, run.Blocked)
		for _, question := range []string{"below.exact.ads.example. A", "excepted.tree.ads.example. A"} {
			if reply := s.ask(t, question); reply.Rcode == dns.RcodeNameError {
				t.Errorf("%s is blocked:\n%s", question, reply)
			}
		}
	})
	t.Run("trust-anchors.json", func(t *testing.T) {
		path := withState(t)
		wantKeyStates(t, path, "pending", "valid")
		synctest.Test(t, func(t *testing.T) {
			// A daemon that had lost the pending key would begin its hold-down of 30 days again.
			time.Sleep(time.Until(run.Stopped.AddDate(0, 0, 31)))
			newSuccessor(t, path, fixtureHierarchy(t).Servers(), time.Now).ask(t, ". DNSKEY")
			time.Sleep(time.Minute) // for the lookups in the background to end
		})
		wantKeyStates(t, path, "valid", "valid")
	})
}

func wantKeyStates(t *testing.T, configPath string, want ...string) {
	t.Helper()
	var file struct {
		Zones map[string]struct{ Keys []struct{ State string } }
	}
	readJSON(t, filepath.Join(stateDirOf(configPath), "trust-anchors.json"), &file)
	var states []string
	for _, key := range file.Zones["."].Keys {
		states = append(states, key.State)
	}
	slices.Sort(states)
	if !slices.Equal(states, want) {
		t.Errorf("the root's keys are %q, want %q", states, want)
	}
}

func TestReleasedStateIsOpenedWhole(t *testing.T) {
	t.Parallel()
	wantStateOpened(t, releasedDir)
}

// This is also the test that records the state of a release.
func TestOwnStateIsOpenedWhole(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	dir := t.TempDir()
	if recording() {
		dir = releasedDir
	}
	recordState(t, dir)
	wantStateOpened(t, dir)
}
