package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

const rootAddr, floodAddr, capableAddr, ordinaryAddr = "127.53.0.1", "127.53.0.2", "127.53.0.3", "127.53.0.4"

// A world is the servers that the daemon knows. They share a port, since a delegation cannot name one.
type world struct {
	dir     string
	tree    *hierarchy.Tree
	port    uint16
	servers map[string]*nameServer
}

func newWorld() (*world, error) {
	t, err := hierarchy.New(
		hierarchy.Zone{Name: ".", Servers: rootAddr, Signing: hierarchy.NSEC},
		hierarchy.Zone{Name: "flood.", Servers: floodAddr, Text: floodZone()},
		hierarchy.Zone{Name: "mortal.", Servers: capableAddr + " " + ordinaryAddr, Text: mortalZone(), Signing: hierarchy.NSEC},
	)
	if err != nil {
		return nil, err
	}
	for range 10 { // a port that is free for UDP may be taken for TCP
		w := &world{tree: t, servers: make(map[string]*nameServer)}
		err = w.open()
		if err == nil {
			return w, nil
		}
		w.close()
	}
	return nil, err
}

func (w *world) open() (err error) {
	for addr, host := range w.tree.Servers() {
		if addr.String() == ordinaryAddr {
			host = hierarchy.Ordinary(host)
		}
		s, err := listen(netip.AddrPortFrom(addr, w.port), host)
		if err != nil {
			return err
		}
		w.port, w.servers[addr.String()] = s.addr.Port(), s
	}
	w.dir, err = os.MkdirTemp("", "soak")
	return err
}

func (w *world) close() {
	for _, s := range w.servers {
		s.close()
	}
	_ = os.RemoveAll(w.dir)
}

// Without no_aggressive, the cache would answer for the dead servers of "mortal." from its proofs.
const configFormat = `
cache.size = %d
admin.listen = "127.0.0.1:0"
upstream = {root_hints = "root.hints", port = %d, allow_loopback = true, ipv6 = false}
dnssec = {trust_anchor_file = "root.key", no_aggressive = ["mortal."]}
`

func (w *world) writeConfig(cacheSize int64) (path string, err error) {
	for name, text := range map[string]string{
		"config.toml": fmt.Sprintf(configFormat, cacheSize, w.port), "root.hints": w.tree.Hints(), "root.key": w.tree.Anchor(),
	} {
		err = errors.Join(err, os.WriteFile(filepath.Join(w.dir, name), []byte(text), 0o600))
	}
	return filepath.Join(w.dir, "config.toml"), err
}

// outages is a round of the states of the two servers of "mortal.".
var outages = [][2]state{{silent, alive}, {silent, silent}, {alive, alive}, {alive, closed}, {closed, closed}, {refusing, refusing}, {alive, alive}}

// plague takes the servers through a round of outages, and leaves them alive.
func (w *world) plague(period time.Duration, f *figures) error {
	for _, states := range outages {
		if err := errors.Join(w.servers[capableAddr].become(states[0]), w.servers[ordinaryAddr].become(states[1])); err != nil {
			return err
		}
		if states != [2]state{alive, alive} {
			f.outages.Add(1)
		}
		time.Sleep(period / time.Duration(len(outages)))
	}
	return nil
}
