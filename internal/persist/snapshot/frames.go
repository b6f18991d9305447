package snapshot

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/resolverd/resolverd/internal/sys/statefile"
)

const (
	magic   = "resolverd cache\n"
	version = 1
	// maxFrame is far more than a link from the largest message needs.
	maxFrame = 1 << 20
)

// Why a file is not loaded.
var (
	errForeign = errors.New("the file is not a cache snapshot")
	errTorn    = errors.New("the file is truncated")
	errCorrupt = errors.New("the file is corrupt")
)

var fileHeader = statefile.Header{Magic: magic, Version: version, Foreign: errForeign, Torn: errTorn, Corrupt: errCorrupt}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// bufferSize is how much is read or written at a time.
const bufferSize = 64 << 10

// A frameWriter keeps its first error, and from then on writes nothing.
type frameWriter struct {
	w   io.Writer
	buf []byte // not yet written
	sum uint32
	err error
}

func newFrameWriter(w io.Writer) *frameWriter {
	return &frameWriter{w: w, buf: fileHeader.Bytes()}
}

func (f *frameWriter) write(payload []byte) {
	start := len(f.buf)
	f.buf = append(binary.BigEndian.AppendUint32(f.buf, uint32(len(payload))), payload...)
	f.sum = crc32.Update(f.sum, castagnoli, f.buf[start:])
	f.buf = binary.BigEndian.AppendUint32(f.buf, f.sum)
	if len(f.buf) >= bufferSize {
		f.err = f.flush()
	}
}

func (f *frameWriter) flush() error {
	if f.err == nil {
		_, f.err = f.w.Write(f.buf)
	}
	f.buf = f.buf[:0]
	return f.err
}

// A mark is a place between two frames, with the checksum so far.
type mark struct {
	offset int64
	sum    uint32
}

type frameReader struct {
	r   *bufio.Reader
	buf []byte
	mark
}

func newFrameReader(r io.Reader) (*frameReader, error) {
	f := &frameReader{r: bufio.NewReaderSize(r, bufferSize)}
	start, err := f.read(fileHeader.Size())
	if err != nil && !errors.Is(err, errTorn) {
		return nil, err
	}
	if err := fileHeader.Check(start); err != nil {
		return nil, err
	}
	return f, nil
}

// seek makes the frames between two marks of the file the next and last.
func (f *frameReader) seek(file io.ReadSeeker, from, to mark) error {
	_, err := file.Seek(from.offset, io.SeekStart)
	f.r.Reset(io.LimitReader(file, to.offset-from.offset))
	f.mark = from
	return err
}

// read returns the next octets, or as many as there were. They last until the next call.
func (f *frameReader) read(size int) ([]byte, error) {
	f.buf = slices.Grow(f.buf[:0], size)[:size]
	n, err := io.ReadFull(f.r, f.buf)
	f.offset += int64(n)
	if err != nil && (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)) {
		err = errTorn
	}
	return f.buf[:n], err
}

// next returns a payload whose checksum is right. It lasts until the next call.
func (f *frameReader) next() ([]byte, error) {
	data, err := f.read(4)
	if err != nil {
		return nil, err
	}
	f.sum = crc32.Update(f.sum, castagnoli, data)
	length := binary.BigEndian.Uint32(data)
	if length > maxFrame {
		return nil, fmt.Errorf("%w: a frame claims %d octets", errCorrupt, length)
	}
	data, err = f.read(int(length) + 4)
	if err != nil {
		return nil, err
	}
	f.sum = crc32.Update(f.sum, castagnoli, data[:length])
	if f.sum != binary.BigEndian.Uint32(data[length:]) {
		return nil, fmt.Errorf("%w: a checksum does not match", errCorrupt)
	}
	return data[:length], nil
}

// list passes each payload to use, up to an empty one.
func (f *frameReader) list(use func(payload []byte) error) error {
	for {
		payload, err := f.next()
		if err != nil || len(payload) == 0 {
			return err
		}
		if err := use(payload); err != nil {
			return err
		}
	}
}

func (f *frameReader) end() error {
	_, err := f.r.ReadByte()
	switch {
	case err == nil:
		return fmt.Errorf("%w: data follows its end", errCorrupt)
	case errors.Is(err, io.EOF):
		return nil
	}
	return err
}
