package zonefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// pieceSize is how much of a file is held at once, unless a line is longer.
const pieceSize = 32 << 10

var errTooLarge = fmt.Errorf("larger than the limit of %d bytes, with all that it includes; is it the right file?", MaxText)

// A source yields the text of a file in pieces of whole lines, as [textfile.Decode] leaves them.
type source struct {
	pieces  *bufio.Scanner
	used    *int // bytes, shared with the files that include this one
	started bool
	wide    bool // UTF-16 or UTF-32, which is decoded in one piece
}

func newSource(r io.Reader, used *int) *source {
	s := &source{pieces: bufio.NewScanner(r), used: used}
	s.pieces.Buffer(make([]byte, pieceSize), MaxText+pieceSize)
	s.pieces.Split(s.split)
	return s
}

func (s *source) split(data []byte, atEOF bool) (int, []byte, error) {
	const sample = 512
	switch {
	case *s.used+len(data) > MaxText:
		return 0, nil, errTooLarge
	case len(data) == 0, len(data) < sample && !atEOF:
		return 0, nil, nil
	case !s.started:
		s.started, s.wide = true, bytes.IndexByte(data[:min(len(data), sample)], 0) >= 0
	}
	end := len(data)
	if !atEOF {
		end = lastBreak(data)
		if end == 0 || s.wide {
			return 0, nil, nil
		}
	}
	*s.used += end
	return end, data[:end], nil
}

// lastBreak returns the end of the last line that no backslash continues, or 0.
func lastBreak(data []byte) int {
	for {
		at := bytes.LastIndexByte(data, '\n')
		if at < 0 {
			return 0
		}
		data = bytes.TrimSuffix(data[:at], []byte("\r"))
		if !bytes.HasSuffix(data, []byte(`\`)) {
			return at + 1
		}
	}
}

// next returns nothing at the end of the file. line is the number of the piece's first line.
func (s *source) next(line int) (string, error) {
	for s.pieces.Scan() && s.pieces.Err() == nil { // the piece before an error may stop within a line
		piece := s.pieces.Bytes()
		if at := bytes.IndexByte(piece, 0); at >= 0 && !s.wide {
			return "", fmt.Errorf("not text, as line %d holds a NUL byte; save it as plain UTF-8", line+bytes.Count(piece[:at], []byte("\n")))
		}
		text, err := textfile.Decode(piece)
		if err != nil || len(text) > 0 {
			return string(text), err
		}
	}
	if errors.Is(s.pieces.Err(), bufio.ErrTooLong) {
		return "", errTooLarge
	}
	return "", s.pieces.Err()
}
