//go:build unix

package integration

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"
)

// freeze leaves a process with its sockets open, and silent until the test ends.
func (p *process) freeze(t *testing.T) {
	t.Helper()
	must(t, p.cmd.Process.Signal(syscall.SIGSTOP))
	t.Cleanup(func() { p.kill(t) })
}

// In each case the only server that the URL names is lost along with the master.
func TestARedisFailoverIsFollowed(t *testing.T) {
	t.Parallel()
	kinds := map[string]func(*testing.T, subnet) redisGroup{"cluster": startClusterWithReplica, "sentinel": startSentinelsWithReplica}
	faults := map[string]func(*process, *testing.T){"killed": (*process).kill, "frozen": (*process).freeze}
	for kind, startGroup := range kinds {
		for fault, lose := range faults {
			t.Run(kind+" "+fault, func(t *testing.T) {
				t.Parallel()
				g := startGroup(t, newSubnet(t))
				p := startPair(t, sharing(g.url))
				p.awaitSharing(t)
				kept, flushed := p.storeOn(t, g.replica), p.storeOn(t, g.replica)

				lose(g.masters[0].process, t)
				if len(g.sentinels) > 0 {
					lose(g.sentinels[0].process, t)
				}
				hurry(t, g)
				p.b.control(t, "flush", flushed).wantExit(t, 0)
				g.replica.awaitReply(t, "role", "master")
				promoted := time.Now()
				p.a.awaitLog(t, "the shared cache has other masters")
				t.Logf("noticed %v after the promotion", time.Since(promoted))

				p.awaitSharing(t)
				p.wantHit(t, kept)
				p.wantAsked(t, p.b.addr, flushed, true)
			})
		}
	}
}

func TestADemotedRedisMasterIsLeft(t *testing.T) {
	t.Parallel()
	for kind, startGroup := range map[string]func(*testing.T, subnet) redisGroup{
		"cluster": startClusterWithReplica, "sentinel": startSentinelsWithReplica,
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, newSubnet(t))
			p := startPair(t, sharing(g.url))
			p.awaitSharing(t)
			if kind == "cluster" {
				g.replica.do(t, "cluster failover takeover")
			} else {
				g.sentinels[1].await(t, "a failover", func() bool { return g.sentinels[1].send(t, "sentinel failover main").Err() == nil })
				g.replica.awaitReply(t, "role", "master")
				// Sentinel would leave the old master writable for some seconds more.
				g.masters[0].do(t, fmt.Sprintf("replicaof %s %d", g.replica.addr.Addr(), peerPort))
			}
			g.masters[0].awaitReply(t, "info replication", "role:slave")
			p.awaitSharing(t)
		})
	}
}

func TestAFrozenRedisShardLeavesTheOthersInUse(t *testing.T) {
	t.Parallel()
	g := redisSetup{conf: "cluster-node-timeout 600000"}.startCluster(t, newSubnet(t), 2)
	p := startPair(t, sharing(g.url))
	p.awaitSharing(t)
	during, after := p.storeOn(t, g.masters[1]), p.storeOn(t, g.masters[1])

	g.masters[0].freeze(t)
	for range 24 {
		answered(t, p.b.addr, p.freshName(), 5*time.Millisecond)
	}
	p.wantHit(t, during)
	p.b.await(t, "a warning", func() bool {
		answered(t, p.b.addr, p.freshName(), 50*time.Millisecond)
		return strings.Contains(p.b.log.String(), "the shared cache is failing;")
	})
	p.wantHit(t, after)
	p.storeOn(t, g.masters[1])
}
