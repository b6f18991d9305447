package main

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/resolverd/resolverd/internal/daemon"
)

func newServeCommand() *cobra.Command {
	var f configFlags
	var profile string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the resolver",
		Long:  "Run the resolver. It needs no configuration file, and then listens on port 5335 of loopback.\nSIGHUP reloads the configuration and its files; SIGTERM drains and exits.",
		Args:  onlyFlags,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return profiled(profile, func() error { return serve(cmd, &f) })
		},
	}
	f.addFile(cmd)
	cmd.Flags().StringSliceVar(&f.listen, "listen", nil, "listen on this `ADDR` (IP:port) instead of server.listen; may be repeated")
	cmd.Flags().StringVar(&profile, "cpu-profile", "", "write a profile of processor time, for go tool pprof, to this `FILE` at exit")
	return cmd
}

func serve(cmd *cobra.Command, f *configFlags) error {
	hangups := make(chan os.Signal, 1) // before the files are read, lest an early one end the process
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	c, err := f.load()
	if err != nil {
		return err
	}
	daemon.TuneRuntime()
	log, setLevel := newLogger(c.Log, cmd.ErrOrStderr())
	defer zap.RedirectStdLog(log)() // where quic-go warns of small socket buffers
	notify, started := &notifier{log: log}, make(chan struct{})
	start := sync.OnceFunc(func() { close(started) })
	passed, err := passedSockets()
	if err != nil {
		return err
	}
	d, err := daemon.New(c, daemon.Environment{
		Log: log, Passed: passed, Version: buildVersion(), Reread: f.load, SetLogLevel: setLevel,
		Ready: func() { notify.ready(); start() }, Reloading: notify.reloading,
	})
	if err != nil {
		return err
	}
	addrs, err := d.Listen()
	if err != nil {
		return err
	}
	log.Info("serving", zap.Stringers("listen", addrs), zap.String("version", buildVersion()), zap.String("profile", string(c.Profile)))
	group, ctx := errgroup.WithContext(cmd.Context())
	group.Go(func() error {
		select {
		case <-started:
			reloadOn(ctx, hangups, d)
			notify.stopping()
		case <-ctx.Done():
		}
		return nil
	})
	group.Go(func() error { return d.Serve(ctx) })
	return group.Wait()
}

func reloadOn(ctx context.Context, hangups <-chan os.Signal, d *daemon.Daemon) {
	for {
		select {
		case <-hangups:
			_, _ = d.Reload() // which logs how it went
		case <-ctx.Done():
			return
		}
	}
}
