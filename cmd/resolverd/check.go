package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
)

func newCheckCommand() *cobra.Command {
	var f configFlags
	cmd := &cobra.Command{
		Use:   "check --config FILE",
		Short: "Check a configuration and the files that it names",
		Args:  onlyFlags,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if f.path == "" {
				return errors.New("name the file to check with --config FILE")
			}
			d, err := f.idleDaemon(cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			d.Close()
			fmt.Fprintf(cmd.OutOrStdout(), "%s: OK\n", f.path)
			return nil
		},
	}
	f.addFile(cmd)
	return cmd
}
