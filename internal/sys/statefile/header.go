package statefile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// Why a file of any format is not loaded.
var (
	ErrNewer  = errors.New("the file is from a newer resolverd")
	ErrFuture = errors.New("the file was saved in the future, so the clock is or was wrong")
)

// A Header begins a binary file: a line that names the format, and its version in two octets.
type Header struct {
	Magic   string
	Version uint16

	// The errors for a file of another format, one that ends within the header, and one of a version that never was.
	Foreign, Torn, Corrupt error
}

// Size counts the octets of the header.
func (h Header) Size() int { return len(h.Magic) + 2 }

// Bytes returns the header as it is written.
func (h Header) Bytes() []byte { return binary.BigEndian.AppendUint16([]byte(h.Magic), h.Version) }

// Check judges the start of a file.
func (h Header) Check(start []byte) error {
	if !strings.HasPrefix(h.Magic, string(start[:min(len(start), len(h.Magic))])) {
		return h.Foreign
	}
	if len(start) < h.Size() {
		return h.Torn
	}
	switch v := binary.BigEndian.Uint16(start[len(h.Magic):]); {
	case v > h.Version:
		return fmt.Errorf("%w: it has format version %d, and this one reads %d", ErrNewer, v, h.Version)
	case v < h.Version:
		return fmt.Errorf("%w: there is no format version %d", h.Corrupt, v)
	}
	return nil
}
