package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/operate/admin"
)

type flushFlags struct{ zone, all bool }

func newFlushCommand() *cobra.Command {
	var f flushFlags
	cmd := &cobra.Command{
		Use:   "flush NAME | --zone NAME | --all",
		Short: "Make the running resolver forget a name, a zone or everything",
		Example: `  resolverd flush www.example.com
  resolverd flush --zone example.com`,
		Args: func(_ *cobra.Command, args []string) error {
			_, err := f.name(args)
			return err
		},
	}
	cmd.Flags().BoolVar(&f.zone, "zone", false, "also forget every name below NAME")
	cmd.Flags().BoolVar(&f.all, "all", false, "empty the cache")
	return newAdminCommand(cmd, func(client admin.Client, args []string) error {
		name, _ := f.name(args) // Args has checked it
		subtree := f.zone || f.all
		removed, err := client.Flush(cmd.Context(), name, subtree)
		if err != nil {
			return err
		}
		what := name.String()
		if subtree {
			what += " and every name below it"
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "flushed %s (cache entries removed: %d)\n", what, removed)
		return err
	})
}

func (f *flushFlags) name(args []string) (wire.Name, error) {
	switch {
	case f.all && !f.zone && len(args) == 0:
		return wire.Root, nil
	case !f.all && len(args) == 1:
		return admin.ParseFlushName(args[0])
	}
	return "", errors.New("say what to flush with exactly one of NAME, --zone NAME and --all")
}
