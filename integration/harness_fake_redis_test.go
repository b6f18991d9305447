package integration

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testredis"
)

// A fakeRedis speaks just enough of the Redis protocol for the shared cache. Its entries never expire.
type fakeRedis struct {
	config string // makes a daemon use it

	mu      sync.Mutex
	entries map[string][]byte
}

func startFakeRedis(t *testing.T, entries map[string][]byte) *fakeRedis {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	r := &fakeRedis{
		config:  fmt.Sprintf("[cache]\nshared = 'redis://%s'\nshared_secret = 'for tests'\nshared_timeout = '2s'\n", listener.Addr()),
		entries: make(map[string][]byte),
	}
	maps.Copy(r.entries, entries)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(conn)
		}
	}()
	return r
}

func (r *fakeRedis) serve(conn net.Conn) {
	defer conn.Close()
	commands := bufio.NewReader(conn)
	for {
		words, err := testredis.ReadCommand(commands)
		if err != nil {
			return
		}
		if _, err := io.WriteString(conn, r.execute(words)); err != nil {
			return
		}
	}
}

func (r *fakeRedis) execute(words []string) (reply string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch strings.ToUpper(words[0]) {
	case "SET":
		r.entries[words[1]] = []byte(words[2])
		return "+OK\r\n"
	case "GETRANGE":
		return fmt.Sprintf("$%d\r\n%s\r\n", len(r.entries[words[1]]), r.entries[words[1]])
	case "PTTL":
		return ":-1\r\n"
	}
	return "-ERR unknown command\r\n"
}

func (r *fakeRedis) contents() map[string][]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.entries)
}
