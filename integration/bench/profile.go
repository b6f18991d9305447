package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/google/pprof/profile"
)

// writeProfile takes one resolverd through every workload, so that each has its share in one profile.
func (b *bench) writeProfile() error {
	if _, err := b.writeCertificate(); err != nil {
		return err
	}
	raw := filepath.Join(b.dir, "cpu.pprof")
	r := resolverd(filepath.Join(b.dir, "resolverd"), `size = "8MB"`).encrypted() // which the misses fill, so that eviction counts
	r.command = append(r.command, "--cpu-profile", raw)
	err := b.with(r, resolverCPU, func(p *process) error {
		for round := range b.rounds {
			for _, l := range b.mix(round) {
				if _, err := b.offer(p, l); err != nil {
					return fmt.Errorf("with the options %q of dnsperf: %w", l.options, err)
				}
			}
		}
		if err := p.Process.Signal(syscall.SIGTERM); err != nil {
			return err
		}
		return p.Wait()
	})
	if err != nil {
		return err
	}
	data, err := os.ReadFile(raw)
	if err != nil {
		return err
	}
	data, err = portable(data)
	if err != nil {
		return err
	}
	return os.WriteFile(b.profile, data, 0o644) //nolint:gosec // it is meant to be published
}

func (b *bench) mix(round int) []load {
	names := queries("n%d.plain.bench", cachedNames, "A")
	loads := []load{
		{queries: queries(fmt.Sprintf("cold%%d-%d.plain.bench", round), coldNames, "A")},
		{queries: queries("n%d.signed.bench", signedNames/2, "A")},
		{queries: names, options: []string{"-E", mergedTypes}}, // which also caches what the rest asks for
		{queries: names, duration: b.duration},
		{queries: names, duration: b.duration, options: []string{"-E", mergedTypes}},
		{queries: names, duration: b.duration / 2, options: []string{"-m", "tcp"}},
	}
	for _, e := range encryptedTransports {
		loads = append(loads, e.load(names, b.duration))
	}
	return loads
}

// portable takes from a profile what belongs to one machine and one binary. The compiler needs only functions and lines.
func portable(data []byte) ([]byte, error) {
	p, err := profile.ParseData(data)
	if err != nil {
		return nil, err
	}
	p.Mapping, p.TimeNanos = nil, 0
	for _, location := range p.Location {
		location.Mapping, location.Address = nil, 0
	}
	for _, function := range p.Function {
		function.Filename = filepath.Base(function.Filename)
	}
	var out bytes.Buffer
	err = p.Compact().Write(&out)
	return out.Bytes(), err
}
