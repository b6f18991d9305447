package daemon

import (
	"context"
	"slices"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/policy/hosts"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// hostsFiles are the records of the hosts files, and a watch on each.
type hostsFiles struct {
	table   hosts.Table
	watches []*textfile.Watch
}

func (d *Daemon) loadHosts(c config.Local) (hostsFiles, error) {
	var files hostsFiles
	for _, path := range c.Hosts {
		files.watches = append(files.watches, textfile.NewWatch(path))
	}
	table, warnings, err := hosts.Load(c.Hosts...)
	for _, warning := range warnings {
		d.env.Log.Warn("part of a hosts file is skipped", zap.Error(warning))
	}
	files.table = table
	return files, citing(c.HostsPosition, err)
}

// watchHosts reads the hosts files again whenever one has changed and been left alone.
func (d *Daemon) watchHosts(ctx context.Context) {
	every(ctx, textfile.PollInterval, func() {
		watches := d.state.Load().local.hosts.watches
		if settled := slices.ContainsFunc(watches, (*textfile.Watch).Settled); !settled {
			return
		}
		if err := d.rereadHosts(); err != nil {
			d.env.Log.Warn("a hosts file has changed but cannot be used; the names stay as they were", zap.Error(err))
		}
	})
}

func (d *Daemon) rereadHosts() (err error) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	defer func() { d.stats.Reloaded(stats.Hosts, err) }()
	running := d.state.Load()
	local := running.local
	local.hosts, err = d.loadHosts(running.config.Local)
	if err != nil {
		return err
	}
	next, err := d.withPolicy(running, running.config, local)
	if err != nil {
		return err
	}
	d.use(next)
	d.env.Log.Info("read the hosts files again")
	return nil
}
