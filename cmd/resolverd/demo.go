package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/lab/demo"
)

func newDemoCommand() *cobra.Command {
	options := demo.Options{Version: buildVersion()}
	var listen string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show what MQTYPE saves, with no network",
		Long: "Run the resolver against a private DNS tree on loopback, count the exchanges that\n" +
			"A, AAAA and HTTPS cost with and without MQTYPE, and keep serving for dig,\n" +
			"with the status page on 127.0.0.1:8053 or, if that is taken, a free port.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if listen != "" {
				options.Listen, err = config.ParseListen(listen)
				if err != nil {
					return fmt.Errorf("--listen: %w", err)
				}
			}
			return demo.Run(cmd.Context(), cmd.OutOrStdout(), options)
		},
	}
	cmd.Flags().BoolVar(&options.Once, "once", false, "exit after printing the counts")
	cmd.Flags().StringVar(&listen, "listen", "", "listen on this `ADDR` (IP:port) instead of 127.0.0.1:5335 or, if that is taken, a free port")
	return cmd
}
