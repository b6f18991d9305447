package blocklist

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// CopyPath returns where the last good download is kept. The file is named
// by a hash of its key, which keeps credentials out of the state directory.
func CopyPath(stateDir, folder, key string) string {
	hash := sha256.Sum256([]byte(key))
	return filepath.Join(stateDir, folder, fmt.Sprintf("%x", hash[:16]))
}

// ReadCopy hands a stored copy to read, and returns the time of its last check, which is that of the file.
func ReadCopy(path string, read func(io.Reader) error) (checked time.Time, err error) {
	file, err := os.Open(path)
	if err != nil {
		return time.Time{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return time.Time{}, err
	}
	if err := read(file); err != nil {
		return time.Time{}, fmt.Errorf("%s: %w", path, err)
	}
	return info.ModTime(), nil
}
