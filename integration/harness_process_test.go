package integration

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// command prepares a child that ends with the tests, and with a failure at its first data race.
func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(os.Environ(), "GORACE=halt_on_error=1 atexit_sleep_ms=0")
	cmd.SysProcAttr = endWithParent()
	cmd.WaitDelay = patience
	return cmd
}

// An outcome is what a program that has ended left behind.
type outcome struct {
	stdout, stderr string
	status         int
}

func run(t *testing.T, program string, args ...string) outcome {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := command(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || !exit.Exited()) {
		t.Fatalf("%s: %v\n%s%s", cmd, err, &stdout, &stderr)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// output runs a program that must succeed.
func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	o := run(t, program, args...)
	if o.status != 0 {
		t.Fatalf("%s %q: exit status %d\n%s%s", program, args, o.status, o.stdout, o.stderr)
	}
	return o.stdout
}

// A transcript collects output while it is being read.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *transcript) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *transcript) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// A process is a server that runs until it is stopped or the test ends. It must then exit 0.
type process struct {
	name     string
	cmd      *exec.Cmd
	log      transcript
	stopping sync.Once
	ended    chan struct{}

	diesOfSignal bool // whether it has no handler for SIGTERM, and so no exit status
	killed       bool
}

func start(t *testing.T, program string, args ...string) *process {
	t.Helper()
	return startWith(t, nil, program, args...)
}

// startWith is start for a program that inherits files.
func startWith(t *testing.T, files []*os.File, program string, args ...string) *process {
	t.Helper()
	p := &process{name: filepath.Base(program), ended: make(chan struct{})}
	p.cmd = command(context.WithoutCancel(t.Context()), program, args...)
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.ExtraFiles = &p.log, &p.log, files
	must(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // stop judges the status
		close(p.ended)
	}()
	t.Cleanup(func() {
		p.stop(t)
		if t.Failed() {
			t.Logf("log of %s:\n%s", p.name, &p.log)
		}
	})
	return p
}

// terminate sends SIGTERM, only once, or kills the process where there are no signals.
func (p *process) terminate() {
	p.stopping.Do(func() {
		if p.cmd.Process.Signal(syscall.SIGTERM) != nil {
			_ = p.cmd.Process.Kill()
		}
	})
}

func (p *process) stop(t *testing.T) {
	t.Helper()
	p.terminate()
	select {
	case <-p.ended:
	case <-time.After(patience):
		_ = p.cmd.Process.Kill()
		<-p.ended
	}
	signalled := p.diesOfSignal && p.cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() == syscall.SIGTERM
	if !p.cmd.ProcessState.Success() && !signalled && !p.killed && runtime.GOOS != "windows" {
		t.Errorf("%s ended with %v", p.name, p.cmd.ProcessState)
	}
}

// kill ends a process with no warning.
func (p *process) kill(t *testing.T) {
	t.Helper()
	p.killed = true
	must(t, p.cmd.Process.Kill())
	<-p.ended
}

// await returns when ready does, and fails the test if the process ends first.
func (p *process) await(t *testing.T, what string, ready func() bool) {
	t.Helper()
	for deadline := time.After(patience); !ready(); {
		select {
		case <-time.After(5 * time.Millisecond):
		case <-deadline:
			t.Fatalf("%s: still waiting for %s", p.name, what)
		case <-p.ended:
			if !ready() {
				t.Fatalf("%s ended before %s", p.name, what)
			}
		}
	}
}

func (p *process) awaitLog(t *testing.T, text string) {
	t.Helper()
	p.await(t, strconv.Quote(text)+" in its log", func() bool { return strings.Contains(p.log.String(), text) })
}
