package hierarchy

import (
	"context"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/iterate"
)

// Stepwise makes a transport.Beginner of an Exchanger, so that a resolver takes the way that it does over real UDP.
type Stepwise struct{ iterate.Exchanger }

// Begin implements transport.Beginner.
func (s Stepwise) Begin(ctx context.Context, to netip.AddrPort, query []byte, pause, deadline time.Time, accept func([]byte) bool) (transport.Rest, error) {
	packets, verdicts, ended := make(chan []byte), make(chan bool), make(chan error, 1)
	go func() {
		ended <- s.Exchange(ctx, to, query, deadline, func(packet []byte) bool {
			packets <- packet
			return <-verdicts
		})
	}()
	var packet []byte
	declined := false
	rest := func(accept func([]byte) bool) error {
		for {
			if declined {
				verdicts <- accept(packet)
			}
			select {
			case packet = <-packets:
				declined = true
			case err := <-ended:
				return err
			}
		}
	}
	wait := time.Until(pause)
	if wait <= 0 {
		return rest, nil
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case packet = <-packets:
		declined = !accept(packet)
		if !declined {
			verdicts <- true
			return nil, <-ended
		}
	case err := <-ended:
		return nil, err
	case <-timer.C:
	}
	return rest, nil
}
