package daemon

import (
	"context"
	"path/filepath"
	"time"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/anchor"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// anchorState is the file in state_dir that records key rollovers.
const anchorState = "trust-anchors.json"

func readAnchors(c config.Config) (*anchor.Set, error) {
	if c.DNSSEC.TrustAnchorFile == "" {
		return anchor.New(nil)
	}
	anchors, err := anchor.Read(c.DNSSEC.TrustAnchorFile)
	return anchors, citing(c.DNSSEC.TrustAnchorPosition, err)
}

func (d *Daemon) followRollovers(c config.Config, anchors *anchor.Set) {
	// Hold-downs that began at a validation_time would be over once the real clock is back.
	if c.StateDir != "" && c.DNSSEC.Validate && c.DNSSEC.ValidationTime.IsZero() {
		env := anchor.Env{Log: d.env.Log.Sugar(), Write: statefile.Write, SetAside: statefile.SetAside}
		anchors.Follow(filepath.Join(c.StateDir, anchorState), env)
	}
}

// refreshAnchors looks for due refreshes each minute. One long timer would miss
// the time that the host spends suspended.
func (d *Daemon) refreshAnchors(ctx context.Context) {
	every(ctx, time.Minute, func() {
		e := d.state.Load().engine
		e.RefreshKeys(ctx, e.anchors.Due(d.env.Now()))
	})
}
