// Package testredis reads the Redis protocol, for tests that stand in for a server.
package testredis

import (
	"bufio"
	"fmt"
	"io"
)

// ReadCommand returns the words of the next command, which is an array of bulk strings in RESP.
func ReadCommand(r *bufio.Reader) (words []string, err error) {
	var count, size int
	if _, err := fmt.Fscanf(r, "*%d\n", &count); err != nil {
		return nil, err
	}
	for range count {
		if _, err := fmt.Fscanf(r, "$%d\n", &size); err != nil {
			return nil, err
		}
		word := make([]byte, size+len("\r\n"))
		if _, err := io.ReadFull(r, word); err != nil {
			return nil, err
		}
		words = append(words, string(word[:size]))
	}
	return words, nil
}
