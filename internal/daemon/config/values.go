package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// quoted makes a parser for a value that is written as a string.
func quoted[T any](parse func(string) (T, error)) parser[T] {
	return func(v *value) (T, error) {
		if v.kind != unstable.String {
			var zero T
			return zero, fmt.Errorf("%s is not a string; give one value, in quotes", v)
		}
		return parse(v.text)
	}
}

// confidential makes a parser for a string that no error quotes, since errors are logged.
func confidential(check func(text string) error) parser[string] {
	return func(v *value) (string, error) {
		if v.kind != unstable.String {
			return "", errors.New("it is not a string; put it in quotes")
		}
		return v.text, check(v.text)
	}
}

func boolean(v *value) (bool, error) {
	if v.kind != unstable.Bool {
		return false, fmt.Errorf("%s is not a boolean; write true or false, without quotes", v)
	}
	return v.text == "true", nil
}

func integer[T int | uint16](least, most T) parser[T] {
	return func(v *value) (T, error) {
		if v.kind != unstable.Integer {
			return 0, fmt.Errorf("%s is not a whole number; write one from %d to %d, without quotes", v, least, most)
		}
		n, err := strconv.ParseInt(v.text, 0, 64)
		if err != nil || n < int64(least) || n > int64(most) {
			return 0, fmt.Errorf("%s is out of range; use %d to %d", v, least, most)
		}
		return T(n), nil
	}
}

func oneOf[T ~string](choices ...T) parser[T] {
	return func(v *value) (T, error) {
		choice := T(strings.ToLower(v.text))
		if v.kind != unstable.String || !slices.Contains(choices, choice) {
			return "", fmt.Errorf("%s is not a choice; use one of %q", v, choices)
		}
		return choice, nil
	}
}

func duration(most time.Duration) parser[time.Duration] {
	return func(v *value) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(v.text, " ", "")))
		if err != nil {
			if _, err := strconv.ParseFloat(v.text, 64); err == nil {
				return 0, fmt.Errorf(`%s has no unit; write "%sms" or "%[2]ss"`, v, v.text)
			}
			return 0, fmt.Errorf(`%s is not a duration; write it like "250ms", "10s", "1m30s" or "24h"`, v)
		}
		if d < 0 || d > most {
			return 0, fmt.Errorf(`%s is out of range; use "0s" to "%s"`, v, most)
		}
		return d, nil
	}
}

// A Size is a number of bytes.
type Size int64

const (
	kilobyte Size = 1 << 10
	megabyte Size = 1 << 20
	gigabyte Size = 1 << 30
	terabyte Size = 1 << 40
)

// units are powers of 1024 however they are spelled, as in Unbound and BIND.
var units = map[string]Size{
	"": 1, "B": 1,
	"K": kilobyte, "KB": kilobyte, "KIB": kilobyte,
	"M": megabyte, "MB": megabyte, "MIB": megabyte,
	"G": gigabyte, "GB": gigabyte, "GIB": gigabyte,
	"T": terabyte, "TB": terabyte, "TIB": terabyte,
}

// String uses the largest unit that leaves a whole number.
func (s Size) String() string {
	for _, unit := range []string{"TB", "GB", "MB", "KB"} {
		if s != 0 && s%units[unit] == 0 {
			return fmt.Sprintf("%d%s", s/units[unit], unit)
		}
	}
	return fmt.Sprintf("%dB", int64(s))
}

func size(least, most Size) parser[Size] {
	return func(v *value) (Size, error) {
		text := strings.ToUpper(strings.TrimSpace(v.text))
		if n, err := strconv.ParseInt(v.text, 0, 64); err == nil && v.kind == unstable.Integer {
			text = strconv.FormatInt(n, 10)
		}
		digits := strings.TrimRightFunc(text, unicode.IsLetter)
		unit, known := units[text[len(digits):]]
		number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		switch bytes := number * float64(unit); {
		case !known || err != nil:
			return 0, fmt.Errorf(`%s is not a size; write it like "512KB", "64MB" or "2GB"`, v)
		case bytes >= float64(least) && bytes <= float64(most):
			return Size(bytes), nil
		case digits == text && bytes > 0 && bytes < float64(least):
			return 0, fmt.Errorf(`%s bytes is less than %s; add a unit, as in "%sMB"`, digits, least, digits)
		}
		return 0, fmt.Errorf(`%s is out of range; use "%s" to "%s"`, v, least, most)
	}
}

// instant reads a date or a time, which is in UTC unless it has an offset.
func instant(v *value) (time.Time, error) {
	text := strings.Replace(strings.ToUpper(v.text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%s is not a time; write it like 2018-11-30T12:19:06Z", v)
}

// filePath resolves a path against the directory of the configuration file.
func filePath(v *value) (string, error) {
	switch {
	case v.kind != unstable.String || v.text == "":
		return "", fmt.Errorf("%s is not a path; give one in quotes", v)
	case strings.ContainsFunc(v.text, unicode.IsControl):
		return "", fmt.Errorf("%s holds a control character; put a path with backslashes in single quotes", v)
	case strings.HasPrefix(v.text, "~/"):
		return "", fmt.Errorf("%s starts with ~, which only a shell expands; write the full path", v)
	case filepath.IsAbs(v.text):
		return v.text, nil
	}
	return filepath.Join(filepath.Dir(v.at.File), v.text), nil
}

// parseZoneName also refuses names that are valid in the DNS but surely not what was meant.
func parseZoneName(text string) (wire.Name, error) {
	name, err := wire.ParseName(text)
	_, notPrefix := parsePrefix(text)
	switch {
	case strings.HasPrefix(text, "*"):
		return "", fmt.Errorf(`%q is a wildcard; drop the "*.", as a zone covers the names below it ("." covers all)`, text)
	case strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }):
		return "", fmt.Errorf("%q is not ASCII; write the name in its xn-- form", text)
	case notPrefix == nil:
		return "", fmt.Errorf(`%q is an address; name its reverse zone, like "168.192.in-addr.arpa"`, text)
	case err != nil, strings.ContainsAny(text, " \t\n,:@"):
		return "", fmt.Errorf(`%q is not a domain name; write it like "example.com", or "." for the root`, text)
	}
	return name, nil
}
