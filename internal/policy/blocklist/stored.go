package blocklist

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// A stored copy is the line of its version, a storedHeader as a line of JSON, the entries of each table,
// and a CRC-32 of all but the first line. The time of the file is that of the last check. As the rules are
// stored parsed, the version must also rise when the same text comes to mean other rules.
const (
	storedVersion = "resolverd blocklist 2\n"
	firstVersion  = "resolverd blocklist 1\n" // one table, with its checksum in the header
)

var errDamaged = errors.New("the file is damaged")

type storedHeader struct {
	Edition
	Skipped      int          `json:"skipped"`
	FirstSkipped string       `json:"first_skipped,omitempty"`
	Warnings     []string     `json:"warnings,omitempty"`
	Patterns     []string     `json:"patterns,omitempty"`
	Entries      [classes]int `json:"entries"`
}

func encode(w io.Writer, list *List, e Edition) error {
	header := storedHeader{Edition: e, Skipped: list.skipped, FirstSkipped: list.firstSkipped, Warnings: list.warnings}
	for _, p := range list.patterns {
		header.Patterns = append(header.Patterns, p.text)
	}
	var pages [][]byte
	for i := range list.names {
		header.Entries[i] = list.names[i].arena.entries
		pages = append(pages, list.names[i].arena.pages...)
	}
	line, err := json.Marshal(header)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	if _, err := fmt.Fprintf(w, "%s%s", storedVersion, line); err != nil {
		return err
	}
	for _, page := range pages {
		if _, err := w.Write(page); err != nil {
			return err
		}
	}
	return binary.Write(w, binary.BigEndian, checksum(line, list))
}

// decode reads a stored copy. An outdated one has no edition, so that the next download is a whole one.
func decode(file io.Reader) (*List, Edition, error) {
	r := bufio.NewReaderSize(file, readSize)
	start, _ := r.ReadSlice('\n')
	version := string(start)
	if version != storedVersion && version != firstVersion {
		return nil, Edition{}, errors.New("not a stored blocklist of a known version")
	}
	line, err := r.ReadBytes('\n')
	if err != nil {
		return nil, Edition{}, errDamaged
	}
	if version == firstVersion {
		list, err := decodeFirstVersion(line, r)
		return list, Edition{}, err
	}
	return decodeRules(line, r)
}

func decodeRules(line []byte, r io.Reader) (*List, Edition, error) {
	var header storedHeader
	if err := json.Unmarshal(line, &header); err != nil {
		return nil, Edition{}, errDamaged
	}
	list := &List{skipped: header.Skipped, firstSkipped: header.FirstSkipped, warnings: header.Warnings}
	buffer := make([]byte, maxName)
	for i, entries := range header.Entries {
		for range entries {
			if err := decodeEntry(r, buffer, &list.names[i].arena); err != nil {
				return nil, Edition{}, errDamaged
			}
		}
	}
	var sum uint32
	if err := binary.Read(r, binary.BigEndian, &sum); err != nil || sum != checksum(line, list) {
		return nil, Edition{}, errDamaged
	}
	for _, text := range header.Patterns {
		p, err := parsePattern(text)
		if err != nil {
			return nil, Edition{}, errDamaged
		}
		list.patterns = append(list.patterns, p)
	}
	list.prepare()
	return list, header.Edition, nil
}

func decodeFirstVersion(line []byte, r *bufio.Reader) (*List, error) {
	var header struct {
		Skipped  int    `json:"skipped"`
		Checksum uint32 `json:"checksum"`
	}
	if err := json.Unmarshal(line, &header); err != nil {
		return nil, errDamaged
	}
	list := &List{skipped: header.Skipped, outdated: true}
	entries, buffer := &list.names[0].arena, make([]byte, maxName)
	for {
		if _, err := r.Peek(1); errors.Is(err, io.EOF) {
			break
		}
		if err := decodeEntry(r, buffer, entries); err != nil {
			return nil, errDamaged
		}
	}
	if checksum(binary.BigEndian.AppendUint32(nil, uint32(header.Skipped)), list) != header.Checksum {
		return nil, errDamaged
	}
	// Two bits said whether the name and those below it are blocked, and the next two whether they are allowed.
	blocks, allows := [4]effect{0, blockHost, blockBelow, blockTree}, [4]effect{0, allowName, allowBelow, allowTree}
	for at := range entries.all() {
		does := entries.effect(at)
		*does = blocks[*does&3] | allows[*does>>2&3]
	}
	list.prepare()
	return list, nil
}

func decodeEntry(r io.Reader, buffer []byte, entries *arena) error {
	if _, err := io.ReadFull(r, buffer[:entryHeader]); err != nil {
		return err
	}
	does, name := effect(buffer[0]), buffer[:buffer[1]]
	if _, err := io.ReadFull(r, name); err != nil {
		return err
	}
	entries.add(does, name)
	return nil
}

func checksum(header []byte, list *List) uint32 {
	sum := crc32.ChecksumIEEE(header)
	for i := range list.names {
		for _, page := range list.names[i].arena.pages {
			sum = crc32.Update(sum, crc32.IEEETable, page)
		}
	}
	return sum
}
