package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/iterate"
)

const (
	// Each client waits for a reply before its next query, so a slow machine only slows the load.
	busyClients, mortalClients = 16, 8
	// A stub asks twice and waits five seconds each time, as resolv.conf has it by default.
	stubAttempts, stubTimeout = 2, 5 * time.Second
	// stallTime without progress counts as a deadlock.
	stallTime = 30 * time.Second
	// overtime bounds how far the flood may run past the duration.
	overtime = 5 * time.Minute
)

// A load is the clients of a daemon.
type load struct {
	daemon netip.AddrPort
	*figures
}

// run sends all kinds of traffic at once, until the time is up and the flood is large enough.
func (l *load) run(w *world) error {
	start := time.Now()
	ctx, stop := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	repeat := func(n int, pause time.Duration, f func()) {
		for range n {
			clients.Go(func() {
				for ; ctx.Err() == nil; time.Sleep(pause) {
					f()
				}
			})
		}
	}
	repeat(busyClients, 0, l.hitAndFlood)
	repeat(mortalClients, 20*time.Millisecond, func() { l.ask(transport.UDP{}, mortalName(), &l.mortal) })
	repeat(1, 2*time.Millisecond, func() { l.sendGarbage("udp") })
	repeat(1, 10*time.Millisecond, func() { l.sendGarbage("tcp") })
	err := errors.Join(w.plague(l.duration, l.figures), l.finishFlood())
	stop()
	clients.Wait()
	l.elapsed = time.Since(start)
	return err
}

// hitAndFlood ties the hits to the flood, so that no scheduling can let the cached names go cold.
func (l *load) hitAndFlood() {
	l.ask(transport.UDP{}, floodName(), &l.flood)
	var by iterate.Exchanger = transport.UDP{}
	if rand.IntN(100) == 0 {
		by = transport.TCP{}
	}
	l.ask(by, cachedName(rand.IntN(cachedNames), 1+rand.IntN(len(cachedTypes))), &l.cached)
}

// finishFlood waits until the flood is large enough, and is still being answered.
func (l *load) finishFlood() error {
	for deadline := time.Now().Add(overtime); time.Now().Before(deadline); {
		before := l.flood.answered.Load()
		if !eventually(func() bool { return l.flood.answered.Load() > before }) {
			return fmt.Errorf("deadlock: no new name was answered in %v", stallTime)
		}
		if l.flooded() >= floodFactor {
			return nil
		}
	}
	return fmt.Errorf("the flood is unfinished %v after the duration; try a smaller -cache", overtime)
}

// await asks until it has the whole answer.
func (l *load) await(e expectation) error {
	if !eventually(func() bool { return l.ask(transport.UDP{}, e, new(tally)) }) {
		return fmt.Errorf("%s was not answered in %v", e.name, stallTime)
	}
	return nil
}

func eventually(holds func() bool) bool {
	for deadline := time.Now().Add(stallTime); time.Now().Before(deadline); time.Sleep(pollInterval) {
		if holds() {
			return true
		}
	}
	return false
}

// ask counts a query, and reports whether it was answered wholly and rightly.
func (l *load) ask(by iterate.Exchanger, e expectation, t *tally) bool {
	t.asked.Add(1)
	size, err := l.exchange(by, e)
	if err != nil {
		l.wrong.Add(1)
		l.firstWrong.CompareAndSwap(nil, &err)
	} else if size > 0 {
		t.answered.Add(1)
		t.bytes.Add(int64(size))
	}
	return size > 0
}

// exchange returns the size of a whole answer, or zero. Only a query without a reply is repeated.
func (l *load) exchange(by iterate.Exchanger, e expectation) (int, error) {
	query, err := e.query()
	if err != nil {
		return 0, err
	}
	packet, err := query.Pack()
	if err != nil {
		return 0, err
	}
	reply, size := new(dns.Msg), 0
	// The port may have been another client's, whose reply comes late.
	accept := func(p []byte) bool {
		if len(p) < 2 || binary.BigEndian.Uint16(p) != query.Id {
			return false
		}
		size, err = len(p), reply.Unpack(p)
		return true
	}
	for range stubAttempts {
		if by.Exchange(context.Background(), l.daemon, packet, time.Now().Add(stubTimeout), accept) != nil {
			continue
		}
		if err != nil {
			return 0, fmt.Errorf("%s: %w", e.name, err)
		}
		if complete, err := e.check(query, reply); !complete {
			return 0, err
		}
		return size, nil
	}
	time.Sleep(pollInterval) // a daemon that has died refuses at once
	return 0, nil
}

// sendGarbage sends noise or a damaged query, and leaves. Over TCP, the length may be false too.
func (l *load) sendGarbage(network string) {
	query, _ := cachedName(0, len(cachedTypes)).query()
	packet, _ := query.Pack()
	if network == "tcp" {
		packet = append(binary.BigEndian.AppendUint16(nil, uint16(len(packet))), packet...)
	}
	for range 1 << rand.IntN(8) {
		packet[rand.IntN(len(packet))] = byte(rand.Uint32())
	}
	if rand.IntN(3) == 0 {
		packet = packet[:rand.IntN(len(packet))]
	}
	conn, err := net.DialTimeout(network, l.daemon.String(), stubTimeout)
	if err != nil {
		return
	}
	defer conn.Close()
	if _, err := conn.Write(packet); err == nil {
		l.garbage.Add(1)
	}
}
