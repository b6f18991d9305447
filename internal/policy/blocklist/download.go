package blocklist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

const (
	headerTimeout   = 30 * time.Second
	downloadTimeout = 10 * time.Minute
	maxHeaderSize   = 64 << 10
	maxRedirects    = 10
)

var errUnchanged = errors.New("the list has not changed")

// An Edition is how a server tells one version of a list from the next (RFC 9110 §8.8).
type Edition struct {
	ETag         string `json:"etag"`
	LastModified string `json:"last_modified"`
}

func newClient(resolver Resolver) *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			DialContext:            newDialer(resolver).dial,
			ForceAttemptHTTP2:      true, // which a dialer of one's own turns off
			TLSHandshakeTimeout:    headerTimeout,
			ResponseHeaderTimeout:  headerTimeout,
			MaxResponseHeaderBytes: maxHeaderSize,
			DisableKeepAlives:      true, // the next request is hours away
		},
		CheckRedirect: checkRedirect,
	}
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	next.Header.Del("Referer") // it would hand a token in the query to another host
	switch {
	case len(via) > maxRedirects:
		return fmt.Errorf("more than %d redirects", maxRedirects)
	case via[len(via)-1].URL.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("redirected from https to http")
	}
	return nil
}

func get(ctx context.Context, c Config, known Edition) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.Location, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "resolverd")
	// Asking by hand leaves decompression to read, which limits the size on both sides of it.
	request.Header.Set("Accept-Encoding", "gzip")
	if known.ETag != "" {
		request.Header.Set("If-None-Match", known.ETag)
	}
	if known.LastModified != "" {
		request.Header.Set("If-Modified-Since", known.LastModified)
	}
	return newClient(c.Resolver).Do(request)
}

// fetch hands the body, perhaps compressed, to read, or returns errUnchanged if the known edition is still current.
// Its errors may quote the URL.
func fetch(ctx context.Context, c Config, known Edition, read func(body io.Reader, latest Edition) error) error {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	response, err := get(ctx, c, known)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	switch code := response.StatusCode; {
	case code == http.StatusNotModified && known != (Edition{}):
		return errUnchanged
	case code != http.StatusOK:
		return fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	case response.ContentLength > c.MaxSize:
		return tooLarge(c.MaxSize)
	}
	return read(response.Body, Edition{response.Header.Get("ETag"), response.Header.Get("Last-Modified")})
}

// download fetches a list, with the errors of fetch.
func download(ctx context.Context, c Config, known Edition) (list *List, latest Edition, err error) {
	latest = known
	err = fetch(ctx, c, known, func(body io.Reader, served Edition) (err error) {
		latest = served
		list, err = read(body, c.MaxSize, reading{downloaded: true, subdomains: c.Subdomains})
		return err
	})
	if err == nil && list.Rules() == 0 {
		return nil, latest, errors.New("the download has no rules")
	}
	return list, latest, err
}

// Fetch downloads other rules than a blocklist's, with the same limits and care for keys in the URL.
// It hands the text to read, unless the known edition is still current.
func Fetch(ctx context.Context, c Config, known Edition, read func(text io.Reader, latest Edition) error) error {
	err := fetch(ctx, c, known, func(body io.Reader, latest Edition) error {
		text, err := plainText(body, c.MaxSize)
		if err != nil {
			return err
		}
		return read(text, latest)
	})
	if err != nil && !errors.Is(err, errUnchanged) {
		return redactFailure(err, c.Location)
	}
	return nil
}
