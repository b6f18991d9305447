package server

import (
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/resolverd/resolverd/internal/dns/present"
)

// A Cut is why the server ended a connection that was not idle for its whole timeout.
type Cut uint8

// The reasons.
const (
	CutLimit Cut = iota
	CutClientLimit
	CutUnread
	CutHandshake
	CutProxyHeader
	CutProtocol

	CutCount
)

var cutReasons = [CutCount]struct {
	name    string
	level   zapcore.Level
	message string
}{
	CutLimit:       {"limit", zap.WarnLevel, "cut a connection to stay within limits.tcp_connections"},
	CutClientLimit: {"client_limit", zap.WarnLevel, "cut a connection to stay within limits.client_connections; a proxy or NAT belongs in limits.exempt"},
	CutUnread:      {"unread", zap.WarnLevel, "cut a connection whose client does not read its replies"},
	CutHandshake:   {"handshake", zap.InfoLevel, "cut a connection whose TLS handshake failed"},
	CutProxyHeader: {"proxy_header", zap.WarnLevel, "cut a connection from a peer in proxy_from"},
	CutProtocol:    {"protocol", zap.InfoLevel, "cut a connection for what its client sent"},
}

// String returns the name under which the reason is counted.
func (c Cut) String() string { return cutReasons[c].name }

// noticeInterval is the least time between two lines of the log on one matter.
const noticeInterval = time.Minute

// cuts counts and logs them. For each reason the first is logged at once, and those of the next minute as one line.
type cuts struct {
	log    *zap.Logger
	counts [TransportCount][CutCount]atomic.Uint64

	mu       sync.Mutex
	unlogged [CutCount]*cutBatch // nil unless one was logged in the last minute
}

type cutBatch struct {
	count  int
	latest []zap.Field
	timer  *time.Timer
}

func (c *cuts) add(reason Cut, of *Request, cause error) {
	c.counts[of.Transport][reason].Add(1)
	fields := []zap.Field{zap.Stringer("client", of.Client.Addr()), zap.Stringer("transport", of.Transport)}
	if cause != nil {
		fields = append(fields, zap.String("error", present.Printable(cause.Error())))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if batch := c.unlogged[reason]; batch != nil {
		batch.count, batch.latest = batch.count+1, fields
		return
	}
	c.log.Log(cutReasons[reason].level, cutReasons[reason].message, fields...)
	c.gather(reason)
}

func (c *cuts) gather(reason Cut) {
	c.unlogged[reason] = &cutBatch{timer: time.AfterFunc(noticeInterval, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if logged := c.logBatch(reason); logged {
			c.gather(reason)
		}
	})}
}

// logBatch reports whether there was anything to log.
func (c *cuts) logBatch(reason Cut) bool {
	batch := c.unlogged[reason]
	if batch == nil {
		return false
	}
	batch.timer.Stop()
	c.unlogged[reason] = nil
	if batch.count > 0 {
		c.log.Log(cutReasons[reason].level, cutReasons[reason].message, append(batch.latest, zap.Int("times", batch.count))...)
	}
	return batch.count > 0
}

// flush logs what is left.
func (c *cuts) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for reason := range CutCount {
		c.logBatch(reason)
	}
}

// A notice keeps a warning that any packet can cause from filling the log.
type notice struct{ interval atomic.Int64 }

func (n *notice) due() bool {
	now := time.Now().UnixNano() / int64(noticeInterval)
	return n.interval.Swap(now) != now
}
