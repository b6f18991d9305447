package rediscache

import (
	"context"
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

type redisStore struct{ redis.UniversalClient }

// silence keeps go-redis from writing a line to standard error for every failure.
var silence = sync.OnceFunc(logging.Disable)

func (a *Address) connect() store {
	silence()
	o := a.options
	o.Protocol, o.DisableIdentity = 2, true
	o.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	o.DialTimeout, o.ReadTimeout, o.WriteTimeout = ioTimeout, ioTimeout, ioTimeout
	o.MaxRetries, o.DialerRetries = -1, 1 // nobody would still be waiting
	o.PoolSize = readers + 2              // with the writer and the probe
	return redisStore{redis.NewUniversalClient(&o)}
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
			it.err = failure
		}
	}
}
