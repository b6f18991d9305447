package daemon

import (
	"context"
	"crypto"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

type rootKey struct {
	dns.DNSKEY
	private crypto.Signer
}

func newRootKey(t *testing.T) rootKey {
	header := dns.RR_Header{Name: ".", Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: 86400}
	for {
		key := dns.DNSKEY{Hdr: header, Flags: dns.ZONE | dns.SEP, Protocol: 3, Algorithm: dns.ED25519}
		private, err := key.Generate(256)
		check(t, err)
		if k := (rootKey{key, private.(crypto.Signer)}); k.KeyTag() != 0 && k.revoked().KeyTag() != 0 { // miekg/dns cannot sign with tag 0
			return k
		}
	}
}

func (k rootKey) revoked() *rootKey {
	k.Flags |= dns.REVOKE
	return &k
}

// A rollingRoot is a forwarder for a root zone that has an address at every name.
type rollingRoot struct {
	sync.Mutex
	keys, keySigners []*rootKey
	dataSigner       *rootKey
	queries          int
	ahead            time.Duration // of its clock
}

func (r *rollingRoot) publish(keys, keySigners []*rootKey, dataSigner *rootKey) {
	r.Lock()
	defer r.Unlock()
	r.keys, r.keySigners, r.dataSigner = keys, keySigners, dataSigner
}

func (r *rollingRoot) Exchange(_ context.Context, _ netip.AddrPort, packet []byte, _ time.Time, accept func([]byte) bool) error {
	r.Lock()
	defer r.Unlock()
	r.queries++
	var query dns.Msg
	if err := query.Unpack(packet); err != nil {
		return err
	}
	header := dns.RR_Header{Name: query.Question[0].Name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 60}
	set, signers := []dns.RR{&dns.A{Hdr: header, A: []byte{192, 0, 2, 1}}}, []*rootKey{r.dataSigner}
	if query.Question[0].Qtype == dns.TypeDNSKEY {
		set, signers = nil, r.keySigners
		for _, key := range r.keys {
			set = append(set, &key.DNSKEY)
		}
	}
	reply := new(dns.Msg).SetReply(&query).SetEdns0(1232, true)
	reply.RecursionAvailable, reply.Answer = true, set
	for _, key := range signers {
		now := uint32(time.Now().Add(r.ahead).Unix())
		sig := &dns.RRSIG{Algorithm: key.Algorithm, KeyTag: key.KeyTag(), SignerName: ".", Inception: now, Expiration: now + 7*86400}
		sig.Hdr.Ttl = set[0].Header().Ttl
		if err := sig.Sign(key.private, set); err != nil {
			return err
		}
		reply.Answer = append(reply.Answer, sig)
	}
	raw, err := reply.Pack()
	accept(raw)
	return err
}

// startOn runs a daemon, without listeners, that has dir for its files.
func (r *rollingRoot) startOn(t *testing.T, dir string, anchors ...*rootKey) *Daemon {
	var text string
	for _, key := range anchors {
		text += key.String() + "\n"
	}
	check(t, os.WriteFile(filepath.Join(dir, "root.key"), []byte(text), 0o600))
	c, err := config.Parse([]byte("state_dir = 'state'\n[dnssec]\ntrust_anchor_file = 'root.key'\n"+
		"[[forward]]\nzone = '.'\nservers = ['192.0.2.53']\n"), filepath.Join(dir, "config.toml"))
	check(t, err)
	d, err := New(c, Environment{UDP: r, TCP: r})
	check(t, err)
	t.Cleanup(d.Close)
	go d.refreshAnchors(t.Context())
	return d
}

func wantSecure(t *testing.T, d *Daemon, name string, want bool) {
	t.Helper()
	request := engine.Request{Name: wire.MustName(name), Types: []uint16{dns.TypeA}, Flags: wire.RD}
	if a := d.state.Load().engine.Fill(t.Context(), request)[0]; a.Secure != want || a.Failed() == want {
		t.Errorf("%s: secure %t, want %t; cause %q", name, a.Secure, want, a.Cause.Text)
	}
}

func TestRolloverIsFollowedWithoutClientsAndAcrossARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		old, next, root, dir := new(newRootKey(t)), new(newRootKey(t)), new(rollingRoot), t.TempDir()
		root.publish([]*rootKey{old, next}, []*rootKey{old}, old)
		d := root.startOn(t, dir, old)
		time.Sleep(48 * time.Hour)
		if _, err := os.Stat(filepath.Join(dir, "state")); err == nil || root.queries > 0 {
			t.Errorf("before any client: %d queries, state directory: %v", root.queries, err)
		}
		wantSecure(t, d, "first.", true)

		time.Sleep(31 * 24 * time.Hour)
		root.publish([]*rootKey{old.revoked(), next}, []*rootKey{old.revoked(), next}, next)
		time.Sleep(13 * time.Hour)
		wantSecure(t, d, "rolled.", true)
		wantSecure(t, root.startOn(t, dir, old), "restarted.", true)

		root.publish([]*rootKey{old}, []*rootKey{old}, old)
		wantSecure(t, root.startOn(t, dir, old), "stolen.", false)
	})
}

func TestRolloverIsFollowedWhenTheSignersClockIsAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		old, next, root := new(newRootKey(t)), new(newRootKey(t)), &rollingRoot{ahead: time.Minute}
		root.publish([]*rootKey{old, next}, []*rootKey{old}, old)
		d := root.startOn(t, t.TempDir(), old)
		wantSecure(t, d, "first.", true)

		time.Sleep(31 * 24 * time.Hour)
		root.publish([]*rootKey{next}, []*rootKey{next}, next)
		time.Sleep(25 * time.Hour)
		wantSecure(t, d, "rolled.", true)
	})
}

func TestCachedKeysDoNotOutliveARevocation(t *testing.T) {
	for name, signedByBoth := range map[string]bool{"the cached set falls with the key": false, "the cached set stands": true} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				stolen, spare, root := new(newRootKey(t)), new(newRootKey(t)), new(rollingRoot)
				signers := []*rootKey{stolen}
				if signedByBoth {
					signers = append(signers, spare)
				}
				root.publish([]*rootKey{stolen, spare}, signers, stolen)
				d := root.startOn(t, t.TempDir(), stolen, spare)
				wantSecure(t, d, "before.", true)

				// This set is bogus, so the earlier one stays in the cache for its day.
				root.publish([]*rootKey{stolen.revoked(), spare}, []*rootKey{stolen.revoked()}, stolen)
				time.Sleep(13 * time.Hour)
				wantSecure(t, d, "after.", false)

				root.publish([]*rootKey{spare}, []*rootKey{spare}, spare)
				wantSecure(t, d, "spare.", signedByBoth)
				time.Sleep(3 * time.Hour)
				wantSecure(t, d, "retried.", true)
			})
		})
	}
}

func TestAClockSetBackDoesNotPutOffTheRefreshOfAnchors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key, root := new(newRootKey(t)), new(rollingRoot)
		root.publish([]*rootKey{key}, []*rootKey{key}, key)
		d := root.startOn(t, t.TempDir(), key)
		wantSecure(t, d, "first.", true)
		const step, interval = 24 * time.Hour, 12 * time.Hour
		check(t, d.shiftEngine(step))
		if due := d.state.Load().engine.anchors.Due(time.Now().Add(interval - step)); len(due) != 1 {
			t.Errorf("due: %v", due)
		}
		time.Sleep(time.Minute) // for the old engine to close
	})
}
