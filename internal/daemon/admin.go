package daemon

import (
	"context"
	"net"
	"net/netip"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/stats"
)

// keepStats starts the counting, which lasts through reloads. With no admin
// listener nobody could read the counts, so queries are spared the work.
func (d *Daemon) keepStats(c config.Config) {
	if !c.Admin.Listen.IsValid() {
		return
	}
	d.stats = stats.New(stats.Config{
		Version: d.env.Version, QueryLog: c.Admin.QueryLog,
		PolicyZones: d.rpzStatus, Listeners: d.listenerUsage, ListHealth: d.listHealth, CertificateExpiry: d.certificateExpiry,

		Profile: func() string { return string(d.state.Load().config.Profile) },
		Cache:   d.cacheUsage, Lists: d.listSizes, ForwardsTo: d.forwardsTo,
		History: d.historyStatus, Transfers: d.transferStatus, LocalRoot: d.rootStatus, Features: d.featureCounts,
	})
}

func (d *Daemon) cacheUsage() stats.CacheStatus {
	cache := d.state.Load().engine.cache
	entries, bytes := cache.Usage()
	return stats.CacheStatus{Entries: entries, Bytes: bytes, Size: cache.Size(), Loading: d.loading.Load() != nil}
}

func (d *Daemon) listenAdmin(c config.Admin, passed net.Listener) error {
	if !c.Listen.IsValid() {
		return nil
	}
	handler := admin.NewHandler(admin.Config{
		Daemon: d, Household: d, Stats: d.stats, Access: func() admin.Access { return d.state.Load().access },
		History: d.history, Devices: d.devices, Clients: d.devices.Clients,
	})
	listener, err := admin.Listen(c.Listen, passed, handler, d.env.Log)
	if err != nil {
		return err
	}
	d.admin = listener
	d.saveOwnToken(c, d.state.Load().access.Token)
	d.env.Log.Info("admin listener", zap.String("url", "http://"+d.admin.Addr().String()+"/"))
	return nil
}

// AdminAddr returns the address that Listen bound for the admin listener. It is not valid if that is off.
func (d *Daemon) AdminAddr() netip.AddrPort {
	if d.admin == nil {
		return netip.AddrPort{}
	}
	return d.admin.Addr()
}

// serveAdmin starts the admin listener, if there is one. It reports draining once ctx ends, and runs until stopped.
func (d *Daemon) serveAdmin(ctx context.Context) (stop func()) {
	if d.admin == nil {
		return func() {}
	}
	d.stopping = ctx.Done()
	go func() {
		if err := d.admin.Serve(); err != nil {
			d.env.Log.Error("the admin listener has failed; queries are still answered", zap.Error(err))
		}
	}()
	return d.admin.Close
}

// Draining reports whether the daemon has been told to stop.
func (d *Daemon) Draining() bool {
	select {
	case <-d.stopping:
		return true
	default:
		return false
	}
}

// Deaf reports whether none of the addresses to serve DNS on is up yet.
func (d *Daemon) Deaf() bool { return d.server != nil && d.server.Deaf() }

// Flush forgets a name, and with subtree the names below it. It returns the number of cache entries that went.
func (d *Daemon) Flush(name wire.Name, subtree bool) int {
	d.reloading.Lock() // or a reload could copy the entries to a new cache as they go
	defer d.reloading.Unlock()
	d.flushes.Add(d.env.Now(), name, subtree)
	d.flushUnloaded(name, subtree)
	removed := d.state.Load().engine.Flush(name, subtree)
	d.env.Log.Info("flushed", zap.Stringer("name", name), zap.Bool("subtree", subtree), zap.Int("entries", removed))
	return removed
}
