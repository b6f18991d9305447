package daemon

import (
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/stats"
)

// Reload reads the configuration and its files again, and applies them between
// one query and the next. It returns the settings that changed but need a
// restart. After an error all is as it was.
func (d *Daemon) Reload() (needRestart []string, err error) {
	result, err := d.ReloadAndReport()
	return result.NeedRestart, err
}

// ReloadAndReport is Reload, and also returns the warnings that it logged.
func (d *Daemon) ReloadAndReport() (result admin.Reloaded, err error) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	tell(d.env.Reloading)
	defer tell(d.env.Ready)
	result.Warnings = d.warnings.during(func() { result.NeedRestart, err = d.reload() })
	d.stats.Reloaded(stats.Configuration, err)
	if err != nil {
		d.env.Log.Error("reload failed; the running configuration stays", zap.Error(err))
		return admin.Reloaded{}, err
	}
	if len(result.NeedRestart) > 0 {
		d.env.Log.Warn("these settings changed, but take effect only after a restart", zap.Strings("settings", result.NeedRestart))
	}
	d.env.Log.Info("reloaded")
	return result, nil
}

func (d *Daemon) reload() ([]string, error) {
	if d.env.Reread == nil {
		return nil, errors.New("there is no configuration to read again")
	}
	c, err := d.env.Reread()
	if err != nil {
		return nil, err
	}
	running := d.state.Load()
	needRestart := c.KeepUntilRestart(running.config)
	next, err := d.build(c, running)
	if err != nil {
		return nil, err
	}
	if next.engine != running.engine {
		next.engine.inherit(running.engine, 0)
		next.inheritDelegations(running)
		time.AfterFunc(2*budget.MaxTime, running.engine.Close)
	}
	d.dnstap.Use(d.dnstapConfig(c))
	d.use(next)
	next.checkDownloads(running)
	d.stats.Mended(stats.Hosts)
	if next.certificate != running.certificate {
		d.stats.Mended(stats.Certificate)
	}
	if d.env.SetLogLevel != nil {
		d.env.SetLogLevel(c.Log.Level)
	}
	return needRestart, nil
}
