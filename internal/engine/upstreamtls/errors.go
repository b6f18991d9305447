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
	if err = transport.Explain(err); errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return errors.New(excerpt(err.Error()))
}

// excerpt escapes and bounds text that the server has had a hand in.
func excerpt(text string) string {
	const maxLength = 240
	if text = present.Printable(text); len(text) > maxLength {
		return text[:maxLength] + "..."
	}
	return text
}
