package statefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
)

// replace does without renameio, which leaves out Windows because a rename is
// not promised to be atomic there. It is still the closest thing.
func replace(path string, fill func(io.Writer) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path))
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(fill(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
