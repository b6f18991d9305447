package integration

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// documentedRedisConf returns the lines of docs/redis.md that begin with a word or two.
func documentedRedisConf(t *testing.T, start string) string {
	t.Helper()
	doc, err := os.ReadFile("../docs/redis.md")
	must(t, err)
	lines := regexp.MustCompile(`(?m)^`+start+`.*$`).FindAllString(string(doc), -1)
	if len(lines) == 0 {
		t.Fatalf("no line begins with %q", start)
	}
	return strings.Join(lines, "\n")
}

// redisKinds start each kind of Redis in its least form.
var redisKinds = map[string]func(redisSetup, *testing.T, subnet) redisGroup{
	"single": func(s redisSetup, t *testing.T, net subnet) redisGroup {
		r := s.start(t, net.host(1), "")
		return redisGroup{url: r.url(), masters: []redisServer{r}}
	},
	"cluster":  func(s redisSetup, t *testing.T, net subnet) redisGroup { return s.startCluster(t, net, 2) },
	"sentinel": redisSetup.startSentinel,
}

func TestTheDocumentedRedisACLIsEnough(t *testing.T) {
	t.Parallel()
	setup := redisSetup{
		conf:         documentedRedisConf(t, "user resolverd ") + "\n" + documentedRedisConf(t, "maxmemory"),
		sentinelConf: documentedRedisConf(t, "user resolverd-sentinel "),
	}
	asDocumented := strings.NewReplacer(":"+redisPassword+"@", "resolverd:PASSWORD@",
		"sentinel_password="+redisPassword, "sentinel_username=resolverd-sentinel&sentinel_password=PASSWORD")
	for kind, startGroup := range redisKinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			g := startGroup(setup, t, newSubnet(t))
			startPair(t, sharing(asDocumented.Replace(g.url))).awaitSharing(t)
			for _, r := range slices.Concat(g.masters, g.sentinels) {
				denied, err := r.send(t, "acl log").Slice()
				if err != nil || len(denied) > 0 {
					t.Errorf("%s denied %v, %v", r.addr, denied, err)
				}
			}
		})
	}
}

func TestRefusedRedisWritesAreExplainedAndReadsGoOn(t *testing.T) {
	t.Parallel()
	net := newSubnet(t)
	r := startRedis(t, net.host(1), "")
	p := startPair(t, sharing(r.url()))
	for i, c := range []struct{ reason, cause, cure string }{
		{"OOM command not allowed", "config set maxmemory 1", "config set maxmemory 0"},
		{"READONLY You can't write", "replicaof " + net.host(2).Addr().String() + " 1", "replicaof no one"},
		{"NOPERM", "acl setuser default -set", "acl setuser default +set"},
		{"NOREPLICAS", "config set min-replicas-to-write 1", "config set min-replicas-to-write 0"},
	} {
		name := p.storeOn(t, r)
		r.do(t, c.cause)
		for range 10 {
			if p.offer(t, p.freshName()) {
				t.Fatalf("a write succeeded after %s", c.cause)
			}
		}
		p.wantHit(t, name)
		r.do(t, c.cure)
		p.storeOn(t, r)
		p.a.await(t, "a line for the recovery", func() bool { return strings.Count(p.a.log.String(), "takes writes again") == i+1 })
		if lines := strings.Count(p.a.log.String(), c.reason); lines != 1 {
			t.Errorf("%s is in the log %d times, want once", c.reason, lines)
		}
	}
	if failed := p.a.sharedCount(t, `reads_total{result="error"}`) + p.a.sharedCount(t, `reads_total{result="skipped"}`); failed > 0 {
		t.Errorf("%d reads of the node whose writes were refused failed", failed)
	}
}

func TestARedisThatCannotSaveIsExplained(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := startRedis(t, newSubnet(t).host(1), fmt.Sprintf("dir %q\nsave 3600 1\nshutdown-on-sigterm nosave", dir))
	must(t, os.Remove(dir))
	r.do(t, "bgsave")
	r.awaitReply(t, "info persistence", "rdb_last_bgsave_status:err")
	wantRedisProblem(t, sharing(r.url()), "MISCONF")
}

func TestAMistakenRedisURLIsExplained(t *testing.T) {
	t.Parallel()
	sentinel, cluster := redisSetup{}.startSentinel(t, newSubnet(t)), redisSetup{}.startCluster(t, newSubnet(t), 2)
	for url, cause := range map[string]string{
		strings.Replace(sentinel.url, "/main", "/other", 1):                 "monitors no master named",
		sentinel.url + "mistyped":                                           "WRONGPASS",
		strings.Replace(sentinel.masters[0].url(), "://", "+cluster://", 1): "cluster support disabled",
		cluster.masters[0].url():                                            "needs redis+cluster://",
	} {
		wantRedisProblem(t, sharing(url), cause)
	}
}

// wantRedisProblem checks that a node answers without Redis, and logs why.
func wantRedisProblem(t *testing.T, toml, cause string) {
	t.Helper()
	p := &sharingPair{oracle: startOracle(t)}
	p.a = startResolverd(t, p.config+toml)
	p.a.await(t, cause+" in its log", func() bool {
		p.wantAsked(t, p.a.addr, p.freshName(), true)
		return strings.Contains(p.a.log.String(), cause)
	})
	if strings.Contains(p.a.log.String(), redisPassword) {
		t.Error("the log shows the password")
	}
}
