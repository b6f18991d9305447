// Command bench measures resolverd beside whichever of Unbound, Knot Resolver,
// PowerDNS Recursor and BIND are installed, in a network namespace with no route out.
//
//	go run ./integration/bench [-peers bind,knot] [-suites throughput,latency]
//	go run ./integration/bench -profile cmd/resolverd/default.pgo
//
// It needs Linux with user namespaces, processors 0 and 1, and Debian's dnsperf, nsd and iproute2. It needs no privilege.
package main

import (
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// A bench is one run of the command.
type bench struct {
	dir       string     // scratch, holding the binary and the tree's files
	self      string     // this program
	resolvers []resolver // resolverd, then the peers
	rounds    int
	duration  time.Duration
	browsing  browsing // the settings of the wait suite
	profile   string   // where to write one, in place of the suites
}

// A suite prints its tables.
type suite struct {
	name string
	run  func(*bench) error
}

var suites = []suite{
	{"wait", (*bench).wait},
	{"throughput", (*bench).throughput},
	{"encrypted", (*bench).encrypted},
	{"latency", (*bench).latency},
	{"scaling", (*bench).scaling},
	{"growth", (*bench).growth},
	{"mqtype", (*bench).mqtype},
}

// dirVariable is set in the namespace, to the scratch directory.
const dirVariable = "RESOLVERD_BENCH_DIR"

func main() {
	b := &bench{dir: os.Getenv(dirVariable)}
	peerNames := flag.String("peers", "unbound,knot,powerdns,bind", "the peers to measure, if installed")
	suiteNames := flag.String("suites", "wait,throughput,encrypted,latency,scaling,growth,mqtype", "what to measure")
	flag.IntVar(&b.rounds, "rounds", 3, "interleaved rounds, of which the median counts")
	flag.DurationVar(&b.duration, "duration", 3*time.Second, "the length of each timed run")
	flag.Uint64Var(&b.browsing.seed, "seed", 1, "the seed of the wait suite's world, visits and losses")
	flag.DurationVar(&b.browsing.length, "length", time.Minute, "for how long each scenario of the wait suite opens pages")
	flag.Func("build", "a further resolverd `binary`, as a row of the wait suite; may be repeated", b.browsing.addBuild)
	flag.StringVar(&b.profile, "profile", "", "run no suite, but write a profile of resolverd to this `file`, for a profile-guided build")
	load := flag.Int("load", 0, "used by the scaling suite, to run its load for so many names")
	echoing := flag.Bool("echo", false, "used by the scaling suite, to run its echo server")
	flag.Parse()

	err := b.choose(strings.FieldsFunc(*peerNames, func(r rune) bool { return r == ',' }))
	if err == nil {
		switch {
		case b.dir == "":
			err = b.isolate()
		case *load > 0:
			err = batchLoad(*load, b.duration)
		case *echoing:
			err = echo()
		default:
			err = b.run(strings.Split(*suiteNames, ","))
		}
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && b.dir == "" {
		os.Exit(exit.ExitCode())
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// choose takes resolverd, and those of the named peers that are installed.
func (b *bench) choose(names []string) (err error) {
	if b.rounds < 1 || b.duration < time.Second || b.browsing.length < time.Second {
		return errors.New("-rounds must be at least 1, and -duration and -length at least 1s")
	}
	if err := os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin"); err != nil {
		return err
	}
	b.self, err = os.Executable()
	if err != nil {
		return err
	}
	b.resolvers = []resolver{resolverd(filepath.Join(b.dir, "resolverd"), "")}
	for _, name := range names {
		i := slices.IndexFunc(peers, func(r resolver) bool { return r.name == name })
		if i < 0 {
			return fmt.Errorf("%q is not a peer; see -help", name)
		}
		if _, err := exec.LookPath(peers[i].command[0]); err == nil {
			b.resolvers = append(b.resolvers, peers[i])
		}
	}
	return nil
}

// isolate builds resolverd and runs this command again in namespaces of its own,
// whose processes all end with it.
func (b *bench) isolate() error {
	for program, debian := range map[string]string{"dnsperf": "dnsperf", "nsd": "nsd", "ip": "iproute2", "unshare": "util-linux"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%s is missing; on Debian, install %s", program, debian)
		}
	}
	dir, err := os.MkdirTemp("", "resolverd-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is only litter by then
	for _, args := range [][]string{
		{"go", "build", fmt.Sprint("-trimpath=", b.profile != ""), "-o", dir, "github.com/resolverd/resolverd/cmd/resolverd"},
		append([]string{"unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child", b.self}, os.Args[1:]...),
	} {
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), dirVariable+"="+dir), os.Stdout, os.Stderr
		if err := cmd.Run(); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) run(names []string) error {
	for _, name := range names {
		if !slices.ContainsFunc(suites, func(s suite) bool { return s.name == name }) {
			return fmt.Errorf("%q is not a suite; see -help", name)
		}
	}
	interfaces, err := net.Interfaces()
	if err != nil || slices.ContainsFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 }) {
		return errors.Join(err, errors.New("not in a new network namespace; unset "+dirVariable))
	}
	if out, err := exec.Command("ip", "link", "set", "lo", "up").CombinedOutput(); err != nil {
		return fmt.Errorf("raising loopback: %w: %s", err, out)
	}
	if err := b.serveTree(); err != nil {
		return err
	}
	if b.profile != "" {
		return b.writeProfile()
	}
	for _, r := range b.resolvers[1:] {
		fmt.Printf("%s: %s\n", r.name, r.version())
	}
	for _, s := range suites {
		if !slices.Contains(names, s.name) {
			continue
		}
		if err := s.run(b); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}
