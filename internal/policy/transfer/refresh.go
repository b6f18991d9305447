package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/miekg/dns"
	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// largeZone is the size from which the memory of a transfer is worth handing back at once.
const largeZone = 4 << 20

// refresh asks the primaries in turn until one gives a new version. One that confirms the copy
// does not end the round, as it may itself be behind.
func (f *Follower[T]) refresh(ctx context.Context, first netip.Addr) error {
	var failures []string
	confirmed, behind := false, false
	primaries, start := f.config.Primaries, max(f.config.primaryAt(first), 0)
	for _, primary := range slices.Concat(primaries[start:], primaries[:start]) {
		outdated, err := f.check(ctx, primary)
		if outdated {
			err = f.update(ctx, primary)
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			failures, behind = append(failures, fmt.Sprintf("%s: %v", primary, err)), behind || outdated
		case outdated:
			return nil
		default:
			confirmed = true
			f.confirm()
		}
	}
	if confirmed && !behind {
		return nil
	}
	return errors.New(strings.ReplaceAll(strings.Join(failures, "; "), "\n", "; "))
}

// check reports whether a primary has a version to fetch.
func (f *Follower[T]) check(ctx context.Context, primary netip.AddrPort) (outdated bool, err error) {
	h := f.holding()
	if !f.comparable(h) {
		return true, nil
	}
	reply := soaReply{zone: f.config.Zone}
	if err := f.config.ask(ctx, primary, dns.TypeSOA, wire.Record{}, &reply); err != nil {
		return false, err
	}
	if reply.soa.Name == "" {
		return false, errNoSOA
	}
	theirs, ours := serialOf(reply.soa), serialOf(h.soa)
	if theirs != ours && !newer(theirs, ours) {
		return false, fmt.Errorf("its serial %d is older than the copy's %d; raise it, or wait for the copy to expire", theirs, ours)
	}
	return theirs != ours, nil
}

// comparable reports whether the serial held means anything to the primaries.
// Once a copy has expired any version is better, even one whose serial went back.
func (f *Follower[T]) comparable(h held[T]) bool {
	return h.built != nil && h.source == f.config.sourceID() && f.config.Now().Before(h.expires())
}

func (f *Follower[T]) confirm() {
	now := f.config.Now().Round(0) // by the wall clock, which runs on while the host sleeps
	f.mu.Lock()
	f.held.confirmed = now
	stored := f.held.encoded == nil
	f.mu.Unlock()
	f.announce()
	if !stored {
		return
	}
	if err := f.config.stamp(now); err != nil {
		f.config.Log.Warn("the stored copy of a zone cannot be marked as current; the next check fetches it anew", zap.Error(err))
		f.mu.Lock()
		f.held.source = sourceID{}
		f.mu.Unlock()
	}
}

// update fetches the changes if it can, and else the whole zone.
func (f *Follower[T]) update(ctx context.Context, primary netip.AddrPort) error {
	if h := f.holding(); f.comparable(h) {
		err := f.fetch(ctx, primary, dns.TypeIXFR, h)
		if err == nil || ctx.Err() != nil {
			return err
		}
		f.config.Log.Info("IXFR failed; asking for the whole zone", zap.Stringer("primary", primary), zap.Error(err))
	}
	return f.fetch(ctx, primary, dns.TypeAXFR, held[T]{})
}

func (f *Follower[T]) fetch(ctx context.Context, primary netip.AddrPort, qtype uint16, base held[T]) error {
	reply := zoneReply{zone: f.config.Zone, held: base.soa, limit: f.config.MaxSize}
	var size int64
	defer func() {
		if size >= largeZone {
			debug.FreeOSMemory()
		}
	}()
	err := f.config.ask(ctx, primary, qtype, base.soa, &reply)
	v, changed := reply.whole, reply.changes
	size, reply = reply.size, zoneReply{}
	if err == nil && changed != nil {
		v, err = f.apply(changed, base)
	}
	if err != nil {
		return err
	}
	size = v.size
	if h := f.holding(); f.comparable(h) && !newer(v.Serial(), serialOf(h.soa)) {
		return fmt.Errorf("the transfer has serial %d, which is not newer than %d", v.Serial(), serialOf(h.soa))
	}
	return f.accept(ctx, v, primary, changed != nil)
}

func (f *Follower[T]) apply(changed *changes, base held[T]) (*Version, error) {
	var old *Version
	var err error
	if base.encoded != nil {
		old, _, err = decode(bytes.NewReader(base.encoded), f.config.Zone, f.config.MaxSize)
	} else {
		old, _, err = f.config.load()
	}
	if err != nil {
		return nil, err
	}
	if old.soa != base.soa {
		return nil, errors.New("the stored copy is not the one in use")
	}
	return changed.apply(old, f.config.MaxSize)
}

// accept builds a version, stores it and puts it to use.
func (f *Follower[T]) accept(ctx context.Context, v *Version, primary netip.AddrPort, incremental bool) error {
	built, err := f.build(v)
	if err != nil {
		return fmt.Errorf("serial %d is rejected: %w", v.Serial(), err)
	}
	if ctx.Err() != nil {
		return ctx.Err() // the stored copy may be another Follower's by now
	}
	h := held[T]{built: built, soa: v.soa, records: v.count, source: f.config.sourceID(), confirmed: f.config.Now().Round(0)}
	h.encoded = encode(v, header{Confirmed: h.confirmed.Unix(), Source: h.source})
	if f.config.StateDir != "" {
		if err := f.config.save(h.encoded); err != nil {
			f.config.Log.Warn("the copy of a zone cannot be stored, and will not outlast a restart", zap.Error(err))
		} else {
			h.encoded = nil
		}
	}
	f.mu.Lock()
	f.held = h
	if incremental {
		f.status.IXFRs++
	} else {
		f.status.AXFRs++
	}
	f.mu.Unlock()
	f.announce()
	f.config.Log.Info("transferred a zone", zap.Stringer("primary", primary), zap.Uint32("serial", v.Serial()),
		zap.Int("records", v.count), zap.Bool("incremental", incremental))
	return nil
}
