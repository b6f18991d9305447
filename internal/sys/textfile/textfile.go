// Package textfile reads text files the way editors really save them.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
)

// NoBreakSpace stands for a space in text that was pasted from a page. [Decode] keeps it,
// as only the reader of a format knows whether it is inside quotes.
const NoBreakSpace = "\u00A0"

const (
	bom   = "\uFEFF"
	ctrlZ = "\x1A"
)

// Read returns the text of a file as [Decode] leaves it. A file of more than
// limit bytes is refused. Errors name the file.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Mode().IsRegular() && info.Size() > limit {
		return nil, tooLarge(path, limit)
	}
	// Pipes and devices do not tell their size, so the reading is bounded too.
	var raw bytes.Buffer
	raw.Grow(int(min(info.Size(), limit)) + bytes.MinRead)
	if _, err := raw.ReadFrom(io.LimitReader(file, limit+1)); err != nil {
		return nil, err
	}
	if int64(raw.Len()) > limit {
		return nil, tooLarge(path, limit)
	}
	text, err := Decode(raw.Bytes())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func tooLarge(path string, limit int64) error {
	return fmt.Errorf("%s: larger than the limit of %d bytes; is it the right file?", path, limit)
}

// Decode returns UTF-8 without a byte order mark, in which every line ends in LF.
//
// It reads UTF-8, UTF-16 and UTF-32, and takes bytes that are none of those as
// Windows-1252. It never changes raw, and returns raw itself if that is clean.
func Decode(raw []byte) ([]byte, error) {
	text, err := toUTF8(raw)
	if err != nil {
		return nil, err
	}
	text = replace(text, "\r\n", "\n")
	text = replace(text, "\r", "\n")
	text = replace(text, bom, "") // joined files have one in the middle
	if at := bytes.IndexByte(text, 0); at >= 0 {
		return nil, fmt.Errorf("not text, as line %d holds a NUL byte; save it as plain UTF-8", 1+bytes.Count(text[:at], []byte("\n")))
	}
	return finish(text), nil
}

// finish drops the end-of-file mark of DOS and ends the last line.
func finish(text []byte) []byte {
	body := bytes.TrimRight(text, ctrlZ+"\n")
	if tail := text[len(body):]; bytes.Contains(tail, []byte(ctrlZ)) {
		text = body
	}
	if len(text) > 0 && text[len(text)-1] != '\n' {
		text = append(slices.Clip(text), '\n')
	}
	return text
}

// replace copies only if there is something to replace.
func replace(text []byte, old, with string) []byte {
	if !bytes.Contains(text, []byte(old)) {
		return text
	}
	return bytes.ReplaceAll(text, []byte(old), []byte(with))
}
