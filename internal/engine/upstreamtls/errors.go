package upstreamtls

import (
	"context"
	"errors"
	"os"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/engine/transport"
)

var errClosed = errors.New("the client is closed")

// A refusal fails one query, and leaves its connection fit for others.
type refusal string

func (r refusal) Error() string { return string(r) }

// explain makes an error fit for an Extended DNS Error, a log or a terminal.
func explain(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	err = transport.Explain(err)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return errors.New(excerpt(err.Error()))
}

// excerpt escapes and bounds text that the server has had a hand in.
func excerpt(text string) string {
	const maxLength = 240
	text = present.Printable(text)
	if len(text) > maxLength {
		return text[:maxLength] + "..."
	}
	return text
}
