package statefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

func write(path, text string, outcome error) error {
	return Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return errors.Join(err, outcome)
	})
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %.20q, want %q; error %v", path, got, want, err)
	}
}

func TestWriteCreatesAPrivateDirectoryAndReplaces(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state", "file")
	if err := errors.Join(write(path, "older", nil), write(path, "new", nil)); err != nil {
		t.Fatal(err)
	}
	wantContent(t, path, "new")
	for _, made := range []string{path, filepath.Dir(path)} {
		if info, err := os.Stat(made); err != nil || runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is not private: %v", made, err)
		}
	}
}

func TestFailedWriteLeavesOnlyTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	err := errors.Join(write(path, "old", nil), write(path, strings.Repeat("x", 1<<16), io.ErrUnexpectedEOF))
	if !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), path) {
		t.Errorf("error %v", err)
	}
	wantContent(t, path, "old")
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("left %v", files)
	}
}

func TestSetAsideKeepsEarlierFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	kept := make(map[string]string)
	for _, text := range []string{"first", "second"} {
		err := write(path, text, nil)
		aside, asideErr := SetAside(path)
		if err := errors.Join(err, asideErr); err != nil {
			t.Fatal(err)
		}
		kept[text] = aside
	}
	for text, aside := range kept {
		wantContent(t, aside, text)
	}
}

func TestWriteSweepsUpAfterAKill(t *testing.T) {
	dir := t.TempDir()
	path, bystander := filepath.Join(dir, "file"), filepath.Join(dir, ".file.swp")
	var leftover []string
	if err := Write(path, func(io.Writer) (err error) {
		leftover, err = filepath.Glob(filepath.Join(dir, "*"))
		return err
	}); err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(os.WriteFile(leftover[0], nil, 0o600), os.WriteFile(bystander, nil, 0o600), write(path, "new", nil)); err != nil {
		t.Fatal(err)
	}
	if got, _ := filepath.Glob(filepath.Join(dir, "*")); !slices.Equal(got, []string{bystander, path}) {
		t.Errorf("the directory holds %q", got)
	}
}

func TestWritesToOnePathMayOverlap(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			if err := write(path, "text", nil); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	wantContent(t, path, "text")
}
