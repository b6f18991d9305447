package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/operate/admin"
)

const (
	systemConfig  = "/etc/resolverd/config.toml"
	defaultAdmin  = "127.0.0.1:8053"
	tokenVariable = "RESOLVERD_TOKEN"
)

// adminFlags are the flags that say how to reach a running daemon.
type adminFlags struct{ path, addr string }

// newAdminCommand completes a command that calls the admin API.
func newAdminCommand(cmd *cobra.Command, run func(client admin.Client, args []string) error) *cobra.Command {
	var f adminFlags
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "find the admin listener and its token in this `FILE`")
	cmd.Flags().StringVar(&f.addr, "admin", "", "the `ADDR` (IP:port) of the admin listener")
	cmd.Long = cmp.Or(cmd.Long, cmd.Short+".") + "\n\nWithout --config or --admin the listener is that of " + systemConfig +
		" if\nthat can be read, and else " + defaultAdmin + ". " + tokenVariable + " overrides the file's token."
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		client, err := f.orFile(systemConfig).client()
		if err != nil {
			return err
		}
		return explainCall(run(client, args))
	}
	return cmd
}

// orFile falls back on a file, if the flags say nothing and it can be read.
func (f adminFlags) orFile(path string) adminFlags {
	if f != (adminFlags{}) {
		return f
	}
	file, err := os.Open(path)
	if err != nil {
		return adminFlags{addr: defaultAdmin}
	}
	file.Close()
	return adminFlags{path: path}
}

func (f adminFlags) client() (admin.Client, error) {
	c, err := f.settings()
	if err != nil {
		return admin.Client{}, err
	}
	client := admin.Client{Addr: reachable(c.Listen), Token: strings.TrimSpace(os.Getenv(tokenVariable))}
	if client.Token == "" {
		client.Token, err = c.ReadToken()
	}
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; run as a user who may read it, or set %s", err, tokenVariable)
	}
	return client, err
}

func (f adminFlags) settings() (config.Admin, error) {
	var c config.Config
	var err error
	if f.path != "" {
		c, err = config.Load(f.path)
		if err != nil {
			return c.Admin, err
		}
	}
	switch {
	case f.addr != "":
		addr := strings.TrimSuffix(strings.TrimPrefix(f.addr, "http://"), "/") // as the daemon logs it
		c.Admin.Listen, err = config.ParseAdminAddress(addr)
		if err != nil {
			err = fmt.Errorf("--admin: %w", err)
		}
	case !c.Admin.Listen.IsValid():
		err = fmt.Errorf("%s leaves the admin listener off; add listen = %q under [admin] and restart resolverd", f.path, defaultAdmin)
	case c.Admin.Listen.Port() == 0:
		err = fmt.Errorf("%s leaves the admin port to the system; give the address that resolverd logged with --admin", f.path)
	}
	return c.Admin, err
}

// reachable turns a wildcard into loopback. Both wildcards take in IPv4.
func reachable(addr netip.AddrPort) netip.AddrPort {
	if addr.Addr().IsUnspecified() {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), addr.Port())
	}
	return addr
}

// explainCall adds the likely fix to a failed call, and keeps the daemon's words from steering the terminal.
func explainCall(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, admin.ErrNoListener):
		return fmt.Errorf("%w; is resolverd running, with listen set under [admin]? Name its file with --config, or its address with --admin", err)
	case errors.Is(err, admin.ErrToken):
		return fmt.Errorf("%w; set %s or name the daemon's file with --config. If the token has changed since the daemon read it, send it SIGHUP", err, tokenVariable)
	}
	lines := strings.Split(err.Error(), "\n")
	for i, line := range lines {
		lines[i] = present.Printable(line)
	}
	return errors.New(strings.Join(lines, "\n"))
}
