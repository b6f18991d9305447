package daemon

import (
	"context"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// savedHosts is how many names of each of the zones "one" and "two" are saved: many batches' worth.
const savedHosts = 1000

// A restarted daemon has a saved cache, whose load has begun but stands still.
type restarted struct {
	*Daemon
	t         *testing.T
	dir, text string
	ctx       context.Context
	load      *cacheLoad
}

func savedName(zone string, i int) wire.Name { return wire.MustName(fmt.Sprintf("h%d.%s", i, zone)) }

func restartWithSavedCache(t *testing.T) *restarted {
	r := &restarted{t: t, dir: t.TempDir()}
	r.start()
	for i := range savedHosts {
		r.put(savedName("one", i))
		r.put(savedName("two", i))
	}
	r.saveAtStop()
	r.start()
	r.ctx, r.load = r.beginLoad()
	return r
}

func (r *restarted) start() {
	read := func() (config.Config, error) {
		return config.Parse([]byte("state_dir = 'state'\n"+r.text), filepath.Join(r.dir, "config.toml"))
	}
	c, err := read()
	check(r.t, err)
	r.Daemon, err = New(c, Environment{UDP: noNetwork{r.t}, TCP: noNetwork{r.t}, Reread: read})
	check(r.t, err)
	r.t.Cleanup(r.Close)
}

func (r *restarted) put(name wire.Name) {
	r.state.Load().engine.links.Put(time.Now(), &engine.Link{
		Name: name, Zone: name.Parent(), Type: dns.TypeA, Rank: engine.Authoritative, TTL: 3600,
		Answer: []wire.RRset{{Name: name, Type: dns.TypeA, Data: wire.NewRecords("\xc0\x00\x02\x01")}},
	})
}

func (r *restarted) finishLoad() { r.runLoad(r.ctx, r.load) }

func (r *restarted) want(entries int) {
	r.t.Helper()
	if got := r.cacheUsage(); got.Entries != entries || got.Loading {
		r.t.Errorf("the cache is %+v, want %d entries and the load over", got, entries)
	}
}

func (r *restarted) wantAtNextStart(entries int) {
	r.t.Helper()
	r.start()
	r.runLoad(r.beginLoad())
	r.want(entries)
}

func TestAFlushDuringTheLoadIsNotUndone(t *testing.T) {
	r := restartWithSavedCache(t)
	if !r.cacheUsage().Loading {
		t.Error("the status does not show the load")
	}
	r.Flush(savedName("one", 0), false)
	r.Flush(wire.MustName("two"), true)
	r.finishLoad()
	r.want(savedHosts - 1)

	r = restartWithSavedCache(t)
	r.Flush(wire.Root, true)
	r.finishLoad()
	r.want(0)
}

func TestTheLoadFollowsAReloadIntoTheNewCache(t *testing.T) {
	for text, want := range map[string]int{
		"cache.size = '32MB'": 2 * savedHosts,
		"[[forward]]\nzone = 'two'\nservers = ['192.0.2.53']": savedHosts,
	} {
		r := restartWithSavedCache(t)
		r.text = text
		_, err := r.Reload()
		check(t, err)
		r.finishLoad()
		r.want(want)
	}
}

func TestTheLoadFollowsAClockThatIsSetBack(t *testing.T) {
	r := restartWithSavedCache(t)
	check(t, r.shiftEngine(10*time.Minute))
	r.finishLoad()
	link, ok := r.state.Load().engine.links.Get(time.Now(), engine.Key{Name: savedName("one", 0), Type: dns.TypeA}, engine.Room{})
	if !ok || link.TTL > 3000 {
		t.Errorf("found is %t, with TTL %d; want ten minutes gone", ok, link.TTL)
	}
}

func TestASaveDuringTheLoadWaitsForItsEnd(t *testing.T) {
	r := restartWithSavedCache(t)
	r.put(savedName("new", 0))
	r.saveSnapshot()
	r.finishLoad()
	r.wantAtNextStart(2*savedHosts + 1)
}

func TestAStopDuringTheLoadKeepsAllButTheFlushed(t *testing.T) {
	r := restartWithSavedCache(t)
	r.Flush(savedName("one", 0), false)
	r.load.cancel()
	r.finishLoad()
	r.saveAtStop()
	r.wantAtNextStart(2*savedHosts - 1)
}

func TestASlowSaveAheadIsRepeatedOnlyAfterAFlush(t *testing.T) {
	for flushed, want := range map[string]int{"": 2 * savedHosts, "two": savedHosts + 1} {
		r := restartWithSavedCache(t)
		r.finishLoad()
		r.saving.Lock()
		time.AfterFunc(2*loadWait, r.saving.Unlock)
		r.saveAhead()
		r.put(wire.MustName("late.one"))
		if flushed != "" {
			r.Flush(wire.MustName(flushed), true)
		}
		r.saveAtStop()
		r.wantAtNextStart(want)
	}
}
