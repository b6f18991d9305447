package daemon

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

// rootWithTXT serves the shortest name there is, with a TXT record of a given length.
func rootWithTXT(t *testing.T, profile string, length int) server.Responder {
	text := "$TTL 300\n@ SOA ns. h. 1 1 1 1 1\n@ NS ns.\nns A 192.0.2.53\n@ A 192.0.2.1\n@ TXT"
	for ; length > 0; length -= 256 {
		text += " " + strings.Repeat("x", min(length, 256)-1)
	}
	path := filepath.Join(t.TempDir(), "root.zone")
	check(t, os.WriteFile(path, []byte(text+"\n"), 0o600))
	d, err := load(t, fmt.Sprintf("profile = '%s'\n[[zone]]\nname = '.'\nfile = '%s'\n", profile, path))
	check(t, err)
	t.Cleanup(d.Close)
	return d.Handler().NewResponder()
}

// flood asks at a rate for ten seconds by the requests' clock, and returns the bytes of a reply: the most, and the mean.
func flood(r server.Responder, packet []byte, perSecond int) (most int, mean float64) {
	request := server.Request{Packet: packet, Client: netip.MustParseAddrPort("127.0.0.1:5353"), Received: time.Now()}
	buf, total := make([]byte, 0, wire.MaxSize), 0
	for range 10 * perSecond {
		reply, _ := r.Respond(buf, request)
		most, total = max(most, len(reply)), total+len(reply)
		request.Received = request.Received.Add(time.Second / time.Duration(perSecond))
	}
	return most, float64(total) / float64(10*perSecond)
}

// The worst case is the shortest query whose reply fills max_udp_size.
func TestWorstAmplification(t *testing.T) {
	plain := new(dns.Msg).SetQuestion(".", dns.TypeTXT).SetEdns0(4096, false)
	merged := new(dns.Msg).SetQuestion(".", dns.TypeA).SetEdns0(4096, false)
	check(t, mqtype.Ask(merged, dns.TypeTXT))
	for _, test := range []struct {
		profile         string
		query           *dns.Msg
		txt             int
		single, flooded float64
	}{
		{"home", plain, 1193, 44, 44},
		{"home", merged, 1172, 36.3, 36.3},
		{"public", plain, 1193, 44, 1.6},
		{"public", merged, 1172, 36.3, 1.4},
	} {
		packet, err := test.query.Pack()
		check(t, err)
		most, mean := flood(rootWithTXT(t, test.profile, test.txt), packet, 10000)
		single, flooded := float64(most)/float64(len(packet)), mean/float64(len(packet))
		t.Logf("%s, query of %d: %.2f for one, %.2f in a flood", test.profile, len(packet), single, flooded)
		if most != wire.SafeUDPSize || single > test.single || flooded > test.flooded {
			t.Errorf("want a reply of %d, not %d, and factors within %v and %v", wire.SafeUDPSize, most, test.single, test.flooded)
		}
		if most, _ := flood(rootWithTXT(t, test.profile, test.txt+1), packet, 1); most > wire.SafeUDPSize {
			t.Errorf("a longer record gave a reply of %d", most)
		}
	}
}

func TestPublicRateLimitSparesABusyClient(t *testing.T) {
	packet, err := new(dns.Msg).SetQuestion(".", dns.TypeTXT).Pack()
	check(t, err)
	if most, mean := flood(rootWithTXT(t, "public", 480), packet, 500); most < 480 || mean != float64(most) {
		t.Errorf("replies of %d bytes came to %v on average", most, mean)
	}
	if most, mean := flood(rootWithTXT(t, "public", 20), packet, 3000); mean > 0.6*float64(most) {
		t.Errorf("in a flood, replies of %d bytes came to %v on average", most, mean)
	}
}
