package main

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/operate/trace"
)

type traceFlags struct {
	configFlags
	client           string
	json, allServers bool
}

func newTraceCommand() *cobra.Command {
	var f traceFlags
	cmd := &cobra.Command{
		Use:   "trace NAME [TYPE...]",
		Short: "Resolve a name from an empty cache and show every step",
		Long: `Resolve a name from an empty cache, as the configuration would, and show every
step. The last line is the verdict. The type is A unless given.

It needs no running daemon, disturbs none, and writes no file.

The exit status is 0 if every type was answered, denied or blocked, and else 1.`,
		Example: `  resolverd trace www.example.com A AAAA HTTPS
  resolverd trace --config /etc/resolverd/config.toml --all-servers example.com SOA`,
		RunE: f.run,
	}
	f.addFile(cmd)
	cmd.Flags().StringVar(&f.client, "client", "127.0.0.1", "apply the lists for the client at this `ADDR`")
	cmd.Flags().BoolVar(&f.allServers, "all-servers", false, "compare the serials of all servers of the final zone")
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	return cmd
}

func (f *traceFlags) run(cmd *cobra.Command, args []string) error {
	t, err := f.trace(cmd, args)
	if err != nil {
		return err
	}
	if f.json {
		err = present.JSON(cmd.OutOrStdout(), t)
	} else {
		err = t.WriteText(cmd.OutOrStdout())
	}
	if err == nil && !t.OK {
		return errReported
	}
	return err
}

func (f *traceFlags) trace(cmd *cobra.Command, args []string) (*trace.Trace, error) {
	if len(args) == 0 {
		return nil, errors.New("name what to trace, as in: resolverd trace www.example.com A AAAA")
	}
	request, err := trace.ParseRequest(args[0], args[1:])
	if err != nil {
		return nil, err
	}
	request.AllServers = f.allServers
	client, err := netip.ParseAddr(f.client)
	if err != nil {
		return nil, fmt.Errorf("--client: %q is not an IP address", f.client)
	}
	d, err := f.idleDaemon(cmd.ErrOrStderr())
	if err != nil {
		return nil, err
	}
	defer d.Close()
	return d.TraceFor(cmd.Context(), client, request)
}
