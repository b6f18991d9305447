package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// scaling measures cached answers on one processor and on two, beside an echo
// server, which shows how much of a second processor the kernel passes on.
//
// On a machine with only two, the load must share them, so it does on one as
// well. dnsperf would take three quarters of the time, so the load comes from
// this program, in batches, and takes about half.
func (b *bench) scaling() error {
	t := newTable("Cached answers a second, with the load on the same processors", "one processor", "two processors")
	for range b.rounds {
		for _, subject := range []struct {
			name string
			rate func(cpus string) (float64, error)
		}{
			{"10,000 names", func(cpus string) (float64, error) { return b.hitRate(cpus, cachedNames) }},
			{"one name", func(cpus string) (float64, error) { return b.hitRate(cpus, 1) }},
			{"echo", b.echoRate},
		} {
			for i, cpus := range []string{resolverCPU, bothCPUs} {
				rate, err := subject.rate(cpus)
				if err != nil {
					return err
				}
				t.row(subject.name).add(t.columns[i], rate)
			}
		}
	}
	t.print()
	return nil
}

func (b *bench) hitRate(cpus string, names int) (rate float64, err error) {
	err = b.with(resolverd(filepath.Join(b.dir, "resolverd"), ""), cpus, func(p *process) (err error) {
		_, err = b.offer(p, load{queries: queries("n%d.plain.bench", names, "A")})
		if err == nil {
			rate, err = b.batchRate(cpus, names)
		}
		return err
	})
	return rate, err
}

func (b *bench) echoRate(cpus string) (float64, error) {
	p, err := b.start(cpus, address, b.self, "-echo")
	if err != nil {
		return 0, err
	}
	defer p.stop()
	return b.batchRate(cpus, cachedNames)
}

// batchRate runs a batchLoad on each of the processors, and returns their answers a second.
func (b *bench) batchRate(cpus string, names int) (float64, error) {
	var loads errgroup.Group
	var total atomic.Int64
	for cpu := range strings.SplitSeq(cpus, ",") {
		loads.Go(func() error {
			out, err := exec.Command("taskset", "-c", cpu, b.self, "-duration", b.duration.String(), "-load", strconv.Itoa(names)).CombinedOutput()
			answers, notNumber := strconv.ParseInt(strings.TrimSpace(string(out)), 10, 64)
			if err != nil || notNumber != nil {
				return fmt.Errorf("the load failed: %s", out)
			}
			total.Add(answers)
			return nil
		})
	}
	err := loads.Wait()
	return float64(total.Load()) / b.duration.Seconds(), err
}
