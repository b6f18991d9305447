package transport

import (
	"slices"
	"testing"
	"time"
)

func TestAnExchangeInTwoPartsMissesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		early, late []string // what the server sends at once, and after the first part
		pause       time.Duration
	}{
		"a prompt reply":         {early: []string{"right"}, pause: time.Minute},
		"a late reply":           {late: []string{"wrong", "right"}, pause: 10 * time.Millisecond},
		"a pause that is past":   {late: []string{"right"}, pause: -time.Second},
		"a wrong datagram first": {early: []string{"wrong", "right"}, pause: time.Minute},
		"an empty one first":     {early: []string{""}, late: []string{"right"}, pause: time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			server, addr := listenUDP(t)
			paused := make(chan struct{})
			go func() {
				_, client, err := server.ReadFromUDPAddrPort(make([]byte, 16))
				for i, reply := range slices.Concat(c.early, c.late) {
					if i == len(c.early) {
						<-paused
					}
					if err == nil {
						_, err = server.WriteToUDPAddrPort([]byte(reply), client)
					}
				}
			}()
			rest, err := UDP{}.Begin(t.Context(), addr, []byte("query"), time.Now().Add(c.pause), soon(), is("right"))
			close(paused)
			all := slices.Concat(c.early, c.late)
			if prompt := reusesSockets && len(all) == 1 && len(c.late) == 0; err != nil || (rest == nil) != prompt {
				t.Fatalf("it is over: %t, with %v", rest == nil, err)
			}
			if rest == nil {
				return
			}
			var offered []string
			err = rest(func(reply []byte) bool {
				offered = append(offered, string(reply))
				return string(reply) == "right"
			})
			if err != nil || !slices.Equal(offered, all) {
				t.Errorf("the rest was offered %q, and ended with %v", offered, err)
			}
		})
	}
}
