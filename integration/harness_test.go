// Package integration tests the built binary over real sockets and against real peers.
// The files named harness_* start and ask programs; the others hold the tests.
package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 30 * time.Second

// binaryVariable hands the binary to a test that runs again in isolation.
const binaryVariable = "RESOLVERD_TEST_BINARY"

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "resolverd-integration-"); err == nil {
		m.Run()
		err = os.RemoveAll(buildDir)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

var build = sync.OnceValues(func() (string, error) {
	if path := os.Getenv(binaryVariable); path != "" {
		return path, nil
	}
	args := []string{"build", "-pgo=off", "-o", buildDir} // so that the compiled packages of the tests serve
	info, _ := debug.ReadBuildInfo()
	if slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "../cmd/resolverd")...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	path, err := exec.LookPath(filepath.Join(buildDir, "resolverd"))
	return path, errors.Join(err, dependOnSources())
})

// dependOnSources lists the module's directories. go test reuses a result
// until something changes that the test itself read, whatever its children read.
func dependOnSources() error {
	return fs.WalkDir(os.DirFS(".."), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
}

// binary returns the path of resolverd, which has the race detector if the tests have.
func binary(t *testing.T) string {
	t.Helper()
	path, err := build()
	must(t, err)
	return path
}

// need returns the path of an outside program.
func need(t *testing.T, program, debianPackage string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	unavailable(t, "%s is missing; install the Debian package %s", program, debianPackage)
	return ""
}

// unavailable ends a test that this machine cannot run. CI must run them all.
func unavailable(t *testing.T, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// writeFile writes a file in a directory of its own, and returns its path.
func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
