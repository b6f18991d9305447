package h2

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

// A headerBlock is the fields that are arriving. The blocks of two streams never mix.
type headerBlock struct {
	id            uint32
	endsStream    bool
	encoded       int
	continuations int

	request   Request
	scheme    string
	announced int // Content-Length, or -1
	size      int
	pseudo    pseudoFields
	regular   bool // whether a field that is no pseudo-header has come
	malformed bool
}

// pseudoFields is a set of the pseudo-headers of a request.
type pseudoFields uint8

const (
	hasMethod pseudoFields = 1 << iota
	hasScheme
	hasPath
	hasAuthority
)

func (c *conn) headers(f *http2.HeadersFrame) error {
	if f.StreamID%2 == 0 {
		return violation(http2.ErrCodeProtocol, "a client's streams are odd")
	}
	c.block = headerBlock{id: f.StreamID, endsStream: f.StreamEnded(), announced: -1, malformed: f.Priority.StreamDep == f.StreamID}
	return c.fragment(f.HeaderBlockFragment(), f.HeadersEnded())
}

func (c *conn) fragment(data []byte, last bool) error {
	b := &c.block
	b.encoded += len(data)
	if b.encoded > maxBlockSize || b.continuations > maxContinuations {
		return excess("a header block is too long, or in too many pieces")
	}
	_, err := c.decoder.Write(data)
	if err == nil && last {
		err = c.decoder.Close()
	}
	switch {
	case errors.Is(err, hpack.ErrStringLength):
		return excess("a header is too long")
	case err != nil:
		return violation(http2.ErrCodeCompression, "a header block cannot be decoded")
	case !last:
		return nil
	case b.id > c.lastID:
		return c.begin(b)
	}
	return c.trailers(b)
}

// begin opens the stream of a new request.
func (c *conn) begin(b *headerBlock) error {
	c.lastID = b.id
	tooLong := b.size > MaxHeaderSize
	switch {
	case c.closing || len(c.streams) >= MaxStreams:
		return c.refuse(b.id, http2.ErrCodeRefusedStream)
	case b.malformed || (!tooLong && !b.whole()):
		return c.refuse(b.id, http2.ErrCodeProtocol)
	}
	s := c.open(b.id)
	b.request.Body = s.request.Body
	s.request, s.announced = b.request, b.announced
	switch {
	case tooLong:
		s.request.Exceeded = HeaderSize
	case b.announced > MaxBodySize:
		s.request.Exceeded = BodySize
	case b.endsStream:
		return c.complete(s)
	default:
		return nil
	}
	return c.cutShort(s, b.endsStream)
}

// trailers acts on a block for a stream that is not new, which can only end its request.
func (c *conn) trailers(b *headerBlock) error {
	switch s := c.streams[b.id]; {
	case s == nil && c.reset.has(b.id):
		return c.allowance.spend(c.now)
	case s == nil && b.id == c.lastID:
		return violation(http2.ErrCodeStreamClosed, "HEADERS on a closed stream")
	case s == nil:
		return violation(http2.ErrCodeProtocol, "a new stream has a lower number than an earlier one")
	case s.state != receiving:
		return c.refuse(b.id, http2.ErrCodeStreamClosed)
	case b.malformed || b.pseudo != 0 || !b.endsStream:
		return c.refuse(b.id, http2.ErrCodeProtocol)
	default:
		return c.complete(s)
	}
}

// whole reports whether a request has the pseudo-headers that it must (RFC 9113 §8.3.1, §8.5).
func (b *headerBlock) whole() bool {
	if b.request.Method == http.MethodConnect {
		return b.pseudo == hasMethod|hasAuthority
	}
	return b.request.Method != "" && b.scheme != "" && b.request.Path != ""
}

// add takes a field. Past the limit it looks at none, so that few octets which name a long field cost little.
func (b *headerBlock) add(f hpack.HeaderField) {
	b.size = min(b.size+int(f.Size()), MaxHeaderSize+1)
	if b.size > MaxHeaderSize {
		return
	}
	var valid bool
	if f.IsPseudo() {
		valid = b.addPseudo(f)
	} else {
		valid = b.addRegular(f)
	}
	if !valid || !httpguts.ValidHeaderFieldValue(f.Value) {
		b.malformed = true
	}
}

func (b *headerBlock) addPseudo(f hpack.HeaderField) (valid bool) {
	var which pseudoFields
	switch f.Name {
	case ":method":
		which, b.request.Method = hasMethod, f.Value
	case ":scheme":
		which, b.scheme = hasScheme, f.Value
	case ":path":
		which, b.request.Path = hasPath, f.Value
	case ":authority":
		which = hasAuthority
	default:
		return false
	}
	repeated := b.pseudo&which != 0
	b.pseudo |= which
	return !repeated && !b.regular
}

func (b *headerBlock) addRegular(f hpack.HeaderField) (valid bool) {
	b.regular = true
	switch f.Name {
	case "content-type":
		b.request.ContentType = f.Value
	case "x-forwarded-for":
		b.request.ForwardedFor = append(b.request.ForwardedFor, f.Value)
	case "content-length":
		length, err := strconv.ParseUint(f.Value, 10, 63)
		earlier := b.announced
		b.announced = int(min(length, MaxBodySize+1))
		return err == nil && (earlier < 0 || earlier == b.announced)
	case "te": // RFC 9113 §8.2.2
		return strings.EqualFold(f.Value, "trailers")
	case "connection", "keep-alive", "proxy-connection", "transfer-encoding", "upgrade":
		return false
	}
	return httpguts.ValidHeaderFieldName(f.Name) && strings.ToLower(f.Name) == f.Name
}
