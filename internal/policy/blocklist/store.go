package blocklist

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// A stored copy is this line, a storedHeader as a line of JSON, and the entries of the arena.
// The time of the file is that of the last check. As the rules are stored parsed,
// the version must also rise when the same text comes to mean other rules.
const storedVersion = "resolverd blocklist 1\n"

var errDamaged = errors.New("the file is damaged")

type storedHeader struct {
	edition
	Skipped  int    `json:"skipped"`
	Checksum uint32 `json:"checksum"`
}

// storedPath is named by a hash, which keeps credentials out of the state directory.
func (s *Source) storedPath() string {
	hash := sha256.Sum256([]byte(s.config.Location))
	return filepath.Join(s.config.StateDir, "blocklists", fmt.Sprintf("%x", hash[:16]))
}

// store brings the state directory up to date after a check.
func (s *Source) store() error {
	if s.config.StateDir == "" {
		return nil
	}
	if s.stored { // the copy is still good, and needs only the time of the check
		if err := os.Chtimes(s.storedPath(), s.checked, s.checked); err == nil {
			return nil
		}
	}
	err := statefile.Write(s.storedPath(), func(w io.Writer) error { return encode(w, s.List(), s.edition) })
	s.stored = err == nil
	return err
}

func (s *Source) restore() error {
	if s.config.StateDir == "" {
		return nil
	}
	file, err := os.Open(s.storedPath())
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	list, known, err := decode(io.LimitReader(file, 2*sizeCeiling))
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	s.list.Store(list)
	s.edition, s.checked, s.stored = known, info.ModTime(), true
	return nil
}

func encode(w io.Writer, list *List, e edition) error {
	header, err := json.Marshal(storedHeader{e, list.skipped, checksum(list.arena, list.skipped)})
	if err != nil {
		return err
	}
	if _, err := fmt.Fprintf(w, "%s%s\n", storedVersion, header); err != nil {
		return err
	}
	for _, page := range list.arena.pages {
		if _, err := w.Write(page); err != nil {
			return err
		}
	}
	return nil
}

func decode(file io.Reader) (*List, edition, error) {
	r := bufio.NewReaderSize(file, readSize)
	if version, _ := r.ReadSlice('\n'); string(version) != storedVersion {
		return nil, edition{}, errors.New("not a stored blocklist of this version")
	}
	var header storedHeader
	line, err := r.ReadSlice('\n')
	if err == nil {
		err = json.Unmarshal(line, &header)
	}
	if err != nil {
		return nil, edition{}, errDamaged
	}
	entries, err := decodeEntries(r)
	if err != nil || checksum(entries, header.Skipped) != header.Checksum {
		return nil, edition{}, errDamaged
	}
	return index(entries, header.Skipped), header.edition, nil
}

func decodeEntries(r io.Reader) (arena, error) {
	var entries arena
	head, name := make([]byte, entryHeader), make([]byte, maxName)
	for {
		if _, err := io.ReadFull(r, head); errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return arena{}, err
		}
		if _, err := io.ReadFull(r, name[:head[1]]); err != nil {
			return arena{}, err
		}
		entries.add(effect(head[0]), name[:head[1]])
	}
}

func checksum(entries arena, skipped int) uint32 {
	sum := crc32.ChecksumIEEE(binary.BigEndian.AppendUint32(nil, uint32(skipped)))
	for _, page := range entries.pages {
		sum = crc32.Update(sum, crc32.IEEETable, page)
	}
	return sum
}
