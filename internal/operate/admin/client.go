package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	maxReplySize = 8 << 20
	// answerTime bounds the calls that only read counters or flush. The others get replyTime.
	answerTime = 10 * time.Second
)

// The failures for which the caller may know the fix.
var (
	ErrNoListener = errors.New("no admin listener answers")
	ErrToken      = errors.New("the token is missing or wrong")
)

// A Client calls the API of a running daemon. What it returns, errors
// included, holds text from the network.
type Client struct {
	Addr  netip.AddrPort
	Token string
}

// direct hands the token to no proxy and no redirect.
var direct = http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true, DialContext: (&net.Dialer{Timeout: answerTime / 2}).DialContext},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Status returns the daemon's counters.
func (c Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, answerTime, statusPath, nil)
}

// Flush makes the daemon forget a name or a subtree, and returns the number of cache entries that went.
func (c Client) Flush(ctx context.Context, name wire.Name, subtree bool) (int, error) {
	body, err := json.Marshal(flushRequest{name.String(), subtree})
	if err != nil {
		return 0, err
	}
	result, err := call[flushReply](ctx, c, answerTime, flushPath, body)
	return result.Removed, err
}

// Reload makes the daemon read its configuration again.
func (c Client) Reload(ctx context.Context) (Reloaded, error) {
	return call[Reloaded](ctx, c, replyTime, reloadPath, []byte("{}"))
}

func call[T any](ctx context.Context, c Client, limit time.Duration, path string, body []byte) (result T, err error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	response, err := c.send(ctx, path, body)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	foreign := fmt.Errorf("%s does not reply as the admin listener of resolverd does (HTTP status %d)", c.Addr, response.StatusCode)
	if response.Header.Get("Content-Type") != jsonType {
		return result, foreign
	}
	if response.StatusCode == http.StatusUnauthorized {
		return result, fmt.Errorf("%s: %w", c.Addr, ErrToken)
	}
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxReplySize))
	if response.StatusCode == http.StatusOK {
		if err := decoder.Decode(&result); err != nil {
			return result, foreign
		}
		return result, nil
	}
	var f failure
	if err := decoder.Decode(&f); err != nil || f.Error == "" {
		return result, foreign
	}
	return result, errors.New(f.Error)
}

// send makes a POST if there is a body, and else a GET.
func (c Client) send(ctx context.Context, path string, body []byte) (*http.Response, error) {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	path, query, _ := strings.Cut(path, "?")
	target := url.URL{Scheme: "http", Host: c.Addr.String(), Path: path, RawQuery: query}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", jsonType)
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := direct.Do(request)
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return nil, fmt.Errorf("%w at %s (%w)", ErrNoListener, c.Addr, op.Err)
	}
	if errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s hung up without a reply; is that the admin listener of resolverd?", c.Addr)
	}
	return response, err
}
