package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/stats"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show what the running resolver has done since it started", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	return newAdminCommand(cmd, func(client admin.Client, _ []string) error {
		status, err := client.Status(cmd.Context())
		if err != nil {
			return err
		}
		// JSON leaves DEL and the C1 controls as they are.
		status.Version, status.Profile = present.Printable(status.Version), present.Printable(status.Profile)
		status.LocalRoot.Error = present.Printable(status.LocalRoot.Error)
		status.History.Error = present.Printable(status.History.Error)
		makeTransfersPrintable(status.Transfers)
		if !*asJSON {
			warn(cmd, status.Problems)
			return errors.Join(writeStatus(cmd.OutOrStdout(), status.Status), writeLists(cmd.OutOrStdout(), status.Lists, time.Now()))
		}
		return present.JSON(cmd.OutOrStdout(), status)
	})
}

func writeStatus(w io.Writer, s stats.Status) error {
	const megabyte = 1 << 20
	var b strings.Builder
	queries := float64(max(s.Queries, 1))
	share := func(n uint64) string { return fmt.Sprintf("%d (%.1f%%)", n, 100*float64(n)/queries) }
	fmt.Fprintf(&b, "resolverd %s, profile %s, up %v\n", s.Version, s.Profile, time.Duration(s.Uptime)*time.Second)
	fmt.Fprintf(&b, "queries           %d\n", s.Queries)
	fmt.Fprintf(&b, "  hits            %s\n", share(s.Hits))
	fmt.Fprintf(&b, "  blocked         %s\n", share(s.Blocked))
	fmt.Fprintf(&b, "  failed          %s\n", share(s.Failures))
	fmt.Fprintf(&b, "mean latency      %.2f ms\n", 1000*s.LatencySum/queries)
	fmt.Fprintf(&b, "upstream queries  %d\n", s.UpstreamQueries)
	fmt.Fprintf(&b, "exchanges saved   %d for clients, %d upstream\n", s.SavedClient, s.SavedUpstream)
	fmt.Fprintf(&b, "cache entries     %d (%.1f of %.1f MB)\n", s.Cache.Entries, float64(s.Cache.Bytes)/megabyte, float64(s.Cache.Size)/megabyte)
	if s.Cache.Loading {
		b.WriteString("saved cache       still loading\n")
	}
	if s.LocalRoot.Enabled {
		fmt.Fprintf(&b, "local root        %s\n", describeRoot(s.LocalRoot))
	}
	if s.History.Enabled {
		fmt.Fprintf(&b, "history           %s; queries dropped: %d\n", cmp.Or(s.History.Error, "on"), s.History.Dropped)
	}
	writeTransfers(&b, s.Transfers)
	_, err := io.WriteString(w, b.String())
	return err
}
