// Command soak runs the daemon under a hostile mix of traffic for a bounded time, prints its
// figures, and fails if the daemon answered wrongly, stalled, leaked or grew too large.
//
//	go run ./integration/soak [-duration 40s] [-cache 8]
//
// The daemon is a child process that knows only servers of this command on loopback. It needs Linux.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"time"
)

const megabyte = 1 << 20

type options struct {
	duration  time.Duration
	cacheSize int64
}

func main() {
	becomeDaemonIfChild()
	duration := flag.Duration("duration", 40*time.Second, "run this long, and on until the flood is ten times the cache")
	cache := flag.Int64("cache", 8, "cache.size in `MB`")
	flag.Parse()
	if err := soak(options{*duration, *cache * megabyte}, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func soak(o options, out io.Writer) (err error) {
	if runtime.GOOS != "linux" {
		return errors.New("this needs Linux, for /proc and the addresses of 127.0.0.0/8")
	}
	if o.duration <= 0 || o.cacheSize <= 0 {
		return errors.New("-duration and -cache must be above zero")
	}
	w, err := newWorld()
	if err != nil {
		return err
	}
	defer w.close()
	d, err := startChild(w, o.cacheSize)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.stop()) }()

	f := &figures{options: o}
	err = measure(w, d, f)
	f.print(out)
	return errors.Join(err, f.judge())
}

// measure takes the daemon from rest, through the load, and back to rest.
func measure(w *world, d *child, f *figures) (err error) {
	l := &load{daemon: d.addr, figures: f}
	if err := l.await(expectation{name: "localhost.", answers: []string{"A 127.0.0.1"}}); err != nil {
		return err
	}
	f.before, err = d.baseline()
	if err != nil {
		return err
	}
	for i := range cachedNames {
		if err := l.await(cachedName(i, len(cachedTypes))); err != nil {
			return err
		}
	}
	if err := l.run(w); err != nil {
		return err
	}
	if err := l.await(mortalName()); err != nil {
		return fmt.Errorf("after the servers came back: %w", err)
	}
	f.after, err = d.awaitBaseline(f.before)
	if err != nil {
		return err
	}
	f.peakMemory, err = d.peakMemory()
	return err
}
