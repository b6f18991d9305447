package rediscache

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// ioTimeout bounds connecting and each round trip. It is far longer than a
// lookup waits, so that a late reply does not cost the connection.
const ioTimeout = 2 * time.Second

// An item is a key with what is, or is to be, stored under it.
type item struct {
	key   string
	entry []byte // empty if there is none
	ttl   time.Duration
	err   error
}

// A store handles many items in one round trip, and notes in each how that went.
type store interface {
	read(ctx context.Context, items []*item)
	write(ctx context.Context, items []*item)
	Close() error
}

// errMoved says that a key's hash slot has gone to another master of a Cluster, or is on its way.
// The key is not followed there: the routes will be current in a second, and a miss does no harm.
var errMoved = errors.New("the key has moved to another server")

// A TLSSource returns the settings for a new connection, which change when a certificate is renewed.
type TLSSource func() *tls.Config

type redisStore struct {
	*redis.Client
	inCluster bool
}

// silence keeps go-redis from writing a line to standard error for every failure.
var silence = sync.OnceFunc(logging.Disable)

func (a *Address) store(addr string, secure TLSSource) store {
	return redisStore{a.client(addr, secure), a.options.IsClusterMode}
}

// client returns a client of one server. On connecting it sends only HELLO, and SELECT if there is a database.
func (a *Address) client(addr string, secure TLSSource) *redis.Client {
	silence()
	o := &redis.Options{
		Network: "tcp", Addr: addr, Username: a.options.Username, Password: a.options.Password, DB: a.options.DB,
		Protocol: 2, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},

		DialTimeout: ioTimeout, ReadTimeout: ioTimeout, WriteTimeout: ioTimeout,
		MaxRetries: -1, DialerRetries: 1, // nobody would still be waiting
		PoolSize: readers + 2, PipelinePoolSize: -1, // one pool, with room for the writer and the probe
	}
	if a.unix {
		o.Network = "unix"
	}
	if a.tls {
		o.Dialer = func(ctx context.Context, network, addr string) (net.Conn, error) {
			dialer := tls.Dialer{NetDialer: &net.Dialer{Timeout: ioTimeout}, Config: secure()}
			conn, err := dialer.DialContext(ctx, network, addr)
			if err != nil {
				return nil, fmt.Errorf("connecting with TLS: %w", err)
			}
			return conn, nil
		}
	}
	return redis.NewClient(o)
}

// refused reports whether an error is a server's reply.
func refused(err error) bool {
	var reply redis.Error
	return errors.As(err, &reply)
}

// demoted reports whether an error is that of a replica which was sent a write.
func demoted(err error) bool { return redis.HasErrorPrefix(err, "READONLY") }

// markMoved leaves a redirection as it is outside a Cluster, where it means that the URL is of the wrong kind.
func (r redisStore) markMoved(err error) error {
	if !redis.HasErrorPrefix(err, "MOVED ") && !redis.HasErrorPrefix(err, "ASK ") {
		return err
	}
	if r.inCluster {
		return errMoved
	}
	return fmt.Errorf("%w; the server is part of a cluster, which needs redis+cluster://", err)
}

// read uses GETRANGE, since MGET would take in a value of any size.
func (r redisStore) read(ctx context.Context, items []*item) {
	pipe := r.Pipeline()
	entries, ttls := make([]*redis.StringCmd, len(items)), make([]*redis.DurationCmd, len(items))
	for i, it := range items {
		entries[i], ttls[i] = pipe.GetRange(ctx, it.key, 0, maxEntry-1), pipe.PTTL(ctx, it.key)
	}
	_, failure := pipe.Exec(ctx)
	for i, it := range items {
		it.entry, it.err = entries[i].Bytes()
		it.ttl = ttls[i].Val()
		switch {
		case redis.HasErrorPrefix(it.err, "WRONGTYPE"): // a bad entry, not a bad server
			it.entry, it.err = []byte("not a string"), nil
		case it.err == nil && ttls[i].Err() != nil:
			it.err = ttls[i].Err()
		case it.err == nil && it.ttl == 0: // never sent, as after a failed login
			it.err = failure
		}
		it.err = r.markMoved(it.err)
	}
}

func (r redisStore) write(ctx context.Context, items []*item) {
	pipe := r.Pipeline()
	results := make([]*redis.StatusCmd, len(items))
	for i, it := range items {
		results[i] = pipe.Set(ctx, it.key, it.entry, it.ttl)
	}
	_, failure := pipe.Exec(ctx)
	for i, it := range items {
		if results[i].Val() != "OK" {
			it.err = r.markMoved(cmp.Or(results[i].Err(), failure))
		}
	}
}
