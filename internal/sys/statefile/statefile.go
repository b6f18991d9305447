// Package statefile writes the files of the state directory so that a reader,
// or a start after a crash, finds either the old content or all of the new.
package statefile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// pathLocks has a mutex for each path, so that one Write does not remove the temporary file of another.
var pathLocks sync.Map

// Write replaces a file with what fill writes, unless fill fails. It creates the
// directory if need be. What it creates is for the owner alone.
func Write(path string, fill func(io.Writer) error) error {
	lock, _ := pathLocks.LoadOrStore(path, new(sync.Mutex))
	lock.(*sync.Mutex).Lock()
	defer lock.(*sync.Mutex).Unlock()
	sweep(path)
	err := os.MkdirAll(filepath.Dir(path), 0o700)
	if err == nil {
		err = replace(path, func(file io.Writer) error {
			w := bufio.NewWriter(file)
			if err := fill(w); err != nil {
				return err
			}
			return w.Flush()
		})
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}

// SetAside moves a file that cannot be used out of the way of Write, and returns
// its new path. Files that were set aside earlier stay.
func SetAside(path string) (string, error) {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.unusable-%d", path, n)
		if _, err := os.Lstat(aside); errors.Is(err, fs.ErrNotExist) {
			return aside, os.Rename(path, aside)
		} else if err != nil {
			return "", err
		}
	}
}

// sweep removes the temporary files of Writes to path that were killed.
// What cannot be removed waits for the next time.
func sweep(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		number, ok := strings.CutPrefix(entry.Name(), "."+filepath.Base(path))
		if ok && number != "" && strings.Trim(number, "0123456789") == "" {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}
