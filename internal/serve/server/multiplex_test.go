package server

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
)

func dohTarget(message string) string {
	return dohPath + "?dns=" + base64.RawURLEncoding.EncodeToString([]byte(message))
}

// get asks over one HTTP connection, and discards the reply.
func (s secured) get(ctx context.Context, via http.RoundTripper, message string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+s.addr(HTTPS)+dohTarget(message), nil)
	if err != nil {
		return err
	}
	response, err := via.RoundTrip(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// openAll opens as many streams as the server allows.
func openAll(t *testing.T, conn *quic.Conn) (streams []*quic.Stream) {
	t.Helper()
	for {
		stream, err := conn.OpenStream()
		if _, full := errors.AsType[*quic.StreamLimitReachedError](err); full {
			return streams
		}
		must(t, err)
		streams = append(streams, stream)
	}
}

func TestStreamsAreBoundedInHTTP2(t *testing.T) {
	s := serveSecured(t, Config{IdleTimeout: patience})
	web := &http.Transport{TLSClientConfig: s.certs.Client(), ForceAttemptHTTP2: true}
	conn, err := web.NewClientConn(t.Context(), "https", s.addr(HTTPS))
	must(t, err)
	defer conn.Close()
	must(t, s.get(t.Context(), conn, "hit")) // the server's settings come before its reply
	// That stream may end between the two readings.
	if n := conn.InFlight() + conn.Available(); n != maxStreamPendings && n != maxStreamPendings+1 {
		t.Errorf("%d streams are allowed", n)
	}
}

// wantOneStreamLeft first makes round trips on that stream, in which earlier resets take effect.
func wantOneStreamLeft(t *testing.T, conn *quic.Conn, roundTrip func() error) {
	t.Helper()
	for range 20 {
		must(t, roundTrip())
	}
	if n := len(openAll(t, conn)); n > 1 {
		t.Errorf("%d more streams are allowed while %d lookups go on", n, maxStreamPendings-1)
	}
}

func TestStreamsAreBoundedInDoQEvenIfReset(t *testing.T) {
	s := serveSecured(t, Config{IdleTimeout: patience})
	defer close(s.release)
	conn := s.dialQUIC()
	for range maxStreamPendings - 1 {
		stream, err := conn.OpenStream()
		must(t, err)
		_, err = stream.Write(framed(zeroID + "slow"))
		must(t, errors.Join(err, stream.Close()))
		<-s.held
		stream.CancelRead(doqRequestCancelled)
	}
	wantOneStreamLeft(t, conn, func() error {
		_, err := askDoQ(conn, framed(zeroID+"hit"))
		return err
	})
}

func TestStreamsAreBoundedInHTTP3EvenIfReset(t *testing.T) {
	s := serveSecured(t, Config{IdleTimeout: patience})
	defer close(s.release)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	conn, err := quic.DialAddr(ctx, s.addr(HTTPS), s.certs.Client(http3.NextProtoH3), nil)
	must(t, err)
	defer func() { _ = conn.CloseWithError(http3Protocol.done, "") }()
	web := new(http3.Transport).NewClientConn(conn)
	for i := range maxStreamPendings - 1 {
		request, abandon := context.WithCancel(ctx)
		go func() { _ = s.get(request, web, "slow") }()
		select {
		case <-s.held:
		case <-ctx.Done():
		}
		if abandon(); ctx.Err() != nil {
			t.Fatalf("only %d queries were taken", i)
		}
	}
	wantOneStreamLeft(t, conn, func() error { return s.get(ctx, web, "hit") })
}

func TestRequestsPastTwiceTheStreamsAreRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newEcho()
		defer close(h.release)
		m := newMultiplex(newServer(Config{}, h), Request{Transport: HTTPS})
		status := func(message string) int {
			w := httptest.NewRecorder()
			m.ServeHTTP(w, httptest.NewRequest(http.MethodGet, dohTarget(message), nil))
			return w.Code
		}
		for range 2 * maxStreamPendings {
			go status("slow")
			<-h.held
		}
		if got := status("hit"); got != http.StatusTooManyRequests {
			t.Errorf("status %d", got)
		}
	})
}

func TestOneLongQueryAtATime(t *testing.T) {
	m, long := new(multiplex), make([]byte, 2*maxDatagram)
	r, w := io.Pipe()
	defer w.Close()
	go func() { _, _ = m.read(r, 1<<16) }()
	_, err := w.Write(long)
	must(t, err)
	_, err = m.read(bytes.NewReader(long[:maxDatagram]), 1<<16)
	must(t, err)
	if _, err := m.read(bytes.NewReader(long), 1<<16); !errors.Is(err, errManyLong) {
		t.Errorf("the second long query got %v", err)
	}
}
