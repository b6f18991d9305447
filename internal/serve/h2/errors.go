package h2

import (
	"errors"
	"fmt"

	"golang.org/x/net/http2"
)

// Why Serve ends a connection, beside the errors of the network.
var (
	ErrProtocol = errors.New("the client broke the rules of HTTP/2")
	ErrExcess   = errors.New("the client passed a limit of HTTP/2")
	ErrUnread   = errors.New("the client does not take its replies")
)

// A connectionError is the client's fault, and ends the connection (RFC 9113 §5.4.1).
type connectionError struct {
	kind   error
	code   http2.ErrCode
	reason string
}

func violation(code http2.ErrCode, reason string) error {
	return &connectionError{ErrProtocol, code, reason}
}

func excess(reason string) error {
	return &connectionError{ErrExcess, http2.ErrCodeEnhanceYourCalm, reason}
}

func (e *connectionError) Error() string { return fmt.Sprintf("%v: %s", e.kind, e.reason) }
func (e *connectionError) Unwrap() error { return e.kind }
