package config

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/resolverd/resolverd/internal/persist/rediscache"
)

const minSharedSecret = 8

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
	return nil
}
