package blocklist

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
)

// minKeyLength keeps the short words of a path, such as "hosts", from being taken for keys.
const minKeyLength = 8

var quotation = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// Redact returns the host of a URL, since any other part may hold a key.
func Redact(location string) (string, error) {
	u, err := url.Parse(location)
	if err != nil || u.Hostname() == "" { // err quotes the URL, and with it any password
		return "", errors.New("the URL is malformed; it needs a host, and percent-encoding for punctuation in a password")
	}
	return u.Hostname(), nil
}

// redactFailure drops all that the error of a download quotes: the URL,
// the target of a redirect, or words of the server, which may repeat either.
func redactFailure(err error, location string) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return errors.New(WithoutKeys(quotation.ReplaceAllString(err.Error(), `"..."`), location))
}

// WithoutKeys hides the parts of a URL in text that its server wrote.
func WithoutKeys(text, location string) string {
	u, err := url.Parse(location)
	if err != nil || !IsURL(location) {
		return text
	}
	password, _ := u.User.Password()
	query, _ := url.QueryUnescape(u.RawQuery)
	all := strings.Join([]string{u.User.Username(), password, u.EscapedPath(), u.Path, u.RawQuery, query}, "/")
	for part := range strings.FieldsFuncSeq(all, func(r rune) bool { return strings.ContainsRune("/&=;.", r) }) {
		if len(part) >= minKeyLength {
			text = strings.ReplaceAll(text, part, "...")
		}
	}
	return text
}
