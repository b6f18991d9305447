package daemon

import (
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// Reload reads the configuration and its files again, and applies them between
// one query and the next. It returns the settings that changed but need a
// restart. After an error all is as it was.
func (d *Daemon) Reload() (needRestart []string, err error) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	tell(d.env.Reloading)
	defer tell(d.env.Ready)
	if needRestart, err = d.reload(); err != nil {
		d.env.Log.Error("reload failed; the running configuration stays", zap.Error(err))
		return nil, err
	}
	if len(needRestart) > 0 {
		d.env.Log.Warn("these settings changed, but take effect only after a restart", zap.Strings("settings", needRestart))
	}
	d.env.Log.Info("reloaded")
	return needRestart, nil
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
	needRestart := keepFixed(&c, running.config)
	next, err := d.build(c, running)
	if err != nil {
		return nil, err
	}
	if next.engine != running.engine {
		next.engine.inherit(running.engine, 0)
		time.AfterFunc(2*budget.MaxTime, running.engine.Close)
	}
	d.state.Store(next)
	d.handler.Use(next.settings)
	close(running.replaced)
	if d.env.SetLogLevel != nil {
		d.env.SetLogLevel(c.Log.Level)
	}
	return needRestart, nil
}

// keepFixed puts back the settings that cannot change while serving, and names those that had.
func keepFixed(c *config.Config, running config.Config) []string {
	changed := []string{
		keep("state_dir", &c.StateDir, running.StateDir),
		keepList("server.listen", &c.Server.Listen, running.Server.Listen),
		keepList("server.proxy_from", &c.Server.ProxyFrom, running.Server.ProxyFrom),
		keepList("server.tls_listen", &c.Server.TLSListen, running.Server.TLSListen),
		keepList("server.https_listen", &c.Server.HTTPSListen, running.Server.HTTPSListen),
		keepList("server.quic_listen", &c.Server.QUICListen, running.Server.QUICListen),
		keep("server.tcp_idle_timeout", &c.Server.TCPIdleTimeout, running.Server.TCPIdleTimeout),
		keep("limits.tcp_connections", &c.Limits.TCPConnections, running.Limits.TCPConnections),
		keep("limits.client_connections", &c.Limits.ClientConnections, running.Limits.ClientConnections),
		keep("admin.listen", &c.Admin.Listen, running.Admin.Listen),
		keep("admin.query_log", &c.Admin.QueryLog, running.Admin.QueryLog),
		keep("log.format", &c.Log.Format, running.Log.Format),
	}
	return slices.DeleteFunc(changed, func(key string) bool { return key == "" })
}

// keep sets a setting to its running value, and returns its key if that was a change.
func keep[T comparable](key string, setting *T, running T) string {
	if *setting == running {
		return ""
	}
	*setting = running
	return key
}

func keepList[T comparable](key string, setting *[]T, running []T) string {
	if slices.Equal(*setting, running) {
		return ""
	}
	*setting = running
	return key
}
