package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
)

const (
	// childVariable names the configuration file in the environment of the child.
	childVariable = "RESOLVERD_SOAK_CONFIG"
	settleTime    = 15 * time.Second
	pollInterval  = 100 * time.Millisecond
)

// becomeDaemonIfChild does not return in the child process.
func becomeDaemonIfChild() {
	path := os.Getenv(childVariable)
	if path == "" {
		return
	}
	if err := serve(path); err != nil {
		fmt.Fprintln(os.Stderr, "daemon:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

// serve does as "resolverd serve" does. It prints its address, and then its number of goroutines
// for each line of input. It ends with its input, and so cannot outlive the parent.
func serve(path string) error {
	c, err := config.Load(path, netip.MustParseAddrPort("127.0.0.1:0"))
	if err != nil {
		return err
	}
	log, err := zap.NewProduction(zap.IncreaseLevel(zap.ErrorLevel))
	if err != nil {
		return err
	}
	daemon.TuneRuntime()
	d, err := daemon.New(c, daemon.Environment{Log: log})
	if err != nil {
		return err
	}
	addrs, err := d.Listen()
	if err != nil {
		return err
	}
	fmt.Println(addrs[0])
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		defer stop()
		for input := bufio.NewScanner(os.Stdin); input.Scan(); {
			fmt.Println(runtime.NumGoroutine())
		}
	}()
	return d.Serve(ctx)
}

// A child is the daemon's process, as the parent sees it.
type child struct {
	cmd    *exec.Cmd
	input  io.WriteCloser
	output io.Reader
	addr   netip.AddrPort
}

func startChild(w *world, cacheSize int64) (*child, error) {
	path, err := w.writeConfig(cacheSize)
	if err != nil {
		return nil, err
	}
	c := &child{cmd: exec.Command("/proc/self/exe")}
	c.cmd.Env, c.cmd.Stderr = append(os.Environ(), childVariable+"="+path), os.Stderr
	c.input, err = c.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	c.output, err = c.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := c.cmd.Start(); err != nil {
		return nil, err
	}
	defer c.watchdog().Stop()
	var addr string
	_, err = fmt.Fscanln(c.output, &addr)
	if err == nil {
		c.addr, err = netip.ParseAddrPort(addr)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the daemon did not start: %w", err), c.stop())
	}
	return c, nil
}

// watchdog has a child that is stuck print its goroutines and exit, unless the timer is stopped.
func (c *child) watchdog() *time.Timer {
	return time.AfterFunc(stallTime, func() { _ = c.cmd.Process.Signal(syscall.SIGQUIT) })
}

// stop reports a crash, a data race or a shutdown that hangs.
func (c *child) stop() error {
	defer c.watchdog().Stop()
	c.input.Close()
	if err := c.cmd.Wait(); err != nil {
		return fmt.Errorf("the daemon did not end well: %w", err)
	}
	return nil
}

type usage struct{ goroutines, descriptors int }

func (u usage) within(limit usage) bool {
	return u.goroutines <= limit.goroutines && u.descriptors <= limit.descriptors
}

func (c *child) usage() (u usage, err error) {
	defer c.watchdog().Stop()
	fmt.Fprintln(c.input)
	if _, err := fmt.Fscanln(c.output, &u.goroutines); err != nil {
		return u, fmt.Errorf("the daemon does not report: %w", err)
	}
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", c.cmd.Process.Pid))
	u.descriptors = len(open)
	return u, err
}

// baseline returns the usage of an idle daemon, once it has held still for half a second.
func (c *child) baseline() (last usage, err error) {
	deadline := time.Now().Add(settleTime)
	for same := 0; same < 5 && err == nil && time.Now().Before(deadline); same++ {
		time.Sleep(pollInterval)
		previous := last
		last, err = c.usage()
		if last != previous {
			same = 0
		}
	}
	return last, err
}

// awaitBaseline returns the usage once it is back at a baseline, or when the time for that is up.
func (c *child) awaitBaseline(baseline usage) (usage, error) {
	for deadline := time.Now().Add(settleTime); ; time.Sleep(pollInterval) {
		if u, err := c.usage(); err != nil || u.within(baseline) || time.Now().After(deadline) {
			return u, err
		}
	}
}

func (c *child) peakMemory() (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.cmd.Process.Pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes int64
	if _, err := fmt.Sscan(rest, &kilobytes); err != nil {
		return 0, fmt.Errorf("reading VmHWM: %w", err)
	}
	return kilobytes << 10, nil
}
