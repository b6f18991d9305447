package config

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/resolverd/resolverd/internal/persist/rediscache"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const minSharedSecret = 8

// SharedTLS is the part of the [cache] table for a shared cache that is reached by TLS.
type SharedTLS struct {
	CAFile, CertFile, KeyFile string
	CAPosition, CertPosition  textfile.Position
}

func (s *SharedTLS) keys() []key {
	return []key{
		setting("shared_ca_file", NewEngine, &s.CAFile, filePath).defaultMeans("the system's roots").located(&s.CAPosition),
		setting("shared_tls_cert", NewEngine, &s.CertFile, filePath).located(&s.CertPosition),
		setting("shared_tls_key", NewEngine, &s.KeyFile, filePath),
	}
}

// check refuses files that would only make a plain connection look encrypted.
func (s *SharedTLS) check(url string) error {
	if (s.CertFile == "") != (s.KeyFile == "") {
		return errors.New("shared_tls_cert and shared_tls_key go together; if one file holds both, name it twice")
	}
	address, err := rediscache.ParseAddress(url)
	if err == nil && !address.TLS() && (s.CAFile != "" || s.CertFile != "") {
		return errors.New(`shared_ca_file and shared_tls_cert have no effect without TLS; begin shared with "rediss", or remove them`)
	}
	return nil
}

func checkSharedURL(text string) error {
	if text == "" {
		return nil
	}
	_, err := rediscache.ParseAddress(text)
	return err
}

func checkSharedSecret(text string) error {
	if text != "" && utf8.RuneCountInString(text) < minSharedSecret {
		return fmt.Errorf(`it has fewer than %d characters; make one with "openssl rand -hex 16"`, minSharedSecret)
	}
	return nil
}

func (c *Cache) checkShared(*value) error {
	switch {
	case c.Shared != "" && c.SharedSecret == "":
		return errors.New(`shared needs a shared_secret, the same on every node; make one with "openssl rand -hex 16"`)
	case c.SharedTimeout == 0:
		return errors.New(`a shared_timeout of zero leaves no time for a reply; write it like "5ms"`)
	}
	return c.SharedTLS.check(c.Shared)
}
