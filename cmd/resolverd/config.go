package main

import (
	"fmt"
	"io"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
)

// configFlags are the flags that say how the daemon is configured.
type configFlags struct {
	path   string
	listen []string
}

func (f *configFlags) addFile(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "read the configuration from this `FILE`")
}

// onlyFlags refuses an argument, which is most likely a file without its flag.
func onlyFlags(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no argument like %q; name a configuration with --config FILE", cmd.Name(), args[0])
	}
	return nil
}

func (f *configFlags) load() (config.Config, error) {
	var listen []netip.AddrPort
	for _, text := range f.listen {
		addrs, err := config.ParseListen(text)
		if err != nil {
			return config.Config{}, fmt.Errorf("--listen: %w", err)
		}
		listen = append(listen, addrs...)
	}
	if f.path != "" {
		return config.Load(f.path, listen...)
	}
	c := config.Default()
	c.Server.SetListen(listen)
	return c, nil
}

// idleDaemon reads the configuration and its files, for a command that serves nobody.
// It writes the warnings that serve would log. The caller closes it.
func (f *configFlags) idleDaemon(warnings io.Writer) (*daemon.Daemon, error) {
	c, err := f.load()
	if err != nil {
		return nil, err
	}
	return daemon.New(c, daemon.Environment{Log: newWarningLogger(warnings)})
}
