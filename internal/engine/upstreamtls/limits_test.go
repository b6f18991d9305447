package upstreamtls

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/lab/testcert"
)

func askMany(t *testing.T, c *Client) {
	t.Helper()
	var all sync.WaitGroup
	for i := range 300 {
		all.Go(func() {
			if err := ask(c, fmt.Sprintf("n%d.example.", i)); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
}

// newPeer returns a peer at an address that the test serves itself.
func newPeer(t *testing.T, protocol Protocol, port int) *peer {
	return &peer{Set: testcert.New(t), answer: echo, endpoint: Endpoint{
		Protocol: protocol, Host: "127.0.0.1", Port: uint16(port), Path: defaultPath, Name: testcert.Name,
	}}
}

func listenTCP(t *testing.T, protocol Protocol) (*peer, net.Listener) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	p := newPeer(t, protocol, listener.Addr().(*net.TCPAddr).Port)
	return p, tls.NewListener(listener, p.Server(protocols[protocol].alpn))
}

func TestBurstToATLSServerThatClosesAfterSomeQueries(t *testing.T) {
	endings := map[string]func(*tls.Conn){
		"close_notify": func(c *tls.Conn) { _ = c.CloseWrite(); _, _ = io.Copy(io.Discard, c) },
		"FIN":          func(c *tls.Conn) { _ = c.NetConn().(*net.TCPConn).CloseWrite(); _, _ = io.Copy(io.Discard, c) },
		"RST":          func(c *tls.Conn) { _ = c.NetConn().(*net.TCPConn).SetLinger(0) },
	}
	for name, end := range endings {
		for _, queries := range []int{1, 10} {
			t.Run(fmt.Sprint(name, " after ", queries), func(t *testing.T) {
				p, listener := listenTCP(t, TLS)
				serve := func(c *tls.Conn) {
					defer c.NetConn().Close()
					for range queries {
						query, err := transport.ReadFrame(c)
						if err != nil {
							return
						}
						_ = transport.WriteFrame(c, echo(query))
					}
					end(c)
				}
				go func() {
					for c, err := listener.Accept(); err == nil; c, err = listener.Accept() {
						go serve(c.(*tls.Conn))
					}
				}()
				askMany(t, p.client(t))
			})
		}
	}
}

func TestBurstToAnHTTP2ServerWithLimits(t *testing.T) {
	for _, c := range []struct{ goAwayAfter, streams int }{{1, 100}, {10, 100}, {1000, 1}, {10, 2}} {
		t.Run(fmt.Sprintf("GOAWAY after %d, %d streams", c.goAwayAfter, c.streams), func(t *testing.T) {
			p, listener := listenTCP(t, HTTPS)
			server := &http.Server{
				HTTP2:    &http.HTTP2Config{MaxConcurrentStreams: c.streams}, // those sent before it says so get REFUSED_STREAM
				ErrorLog: log.New(io.Discard, "", 0),
				ConnContext: func(ctx context.Context, _ net.Conn) context.Context {
					return context.WithValue(ctx, connKey{}, new(atomic.Int32))
				},
				Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					served := r.Context().Value(connKey{}).(*atomic.Int32).Add(1)
					if int(served) >= c.goAwayAfter {
						w.Header().Set("Connection", "close")
					}
					p.handler(nil)(w, r)
				}),
			}
			go func() { _ = server.Serve(listener) }()
			askMany(t, p.client(t))
		})
	}
}

// A narrowPath is a socket behind a link of 1280 octets, which loses larger IPv6 packets without a word.
type narrowPath struct{ net.PacketConn }

const narrowPayload = 1280 - 40 - 8

func (p narrowPath) ReadFrom(packet []byte) (int, net.Addr, error) {
	for {
		n, from, err := p.PacketConn.ReadFrom(packet)
		if n <= narrowPayload {
			return n, from, err
		}
	}
}

func (p narrowPath) WriteTo(packet []byte, to net.Addr) (int, error) {
	if len(packet) > narrowPayload {
		return len(packet), nil
	}
	return p.PacketConn.WriteTo(packet, to)
}

func (narrowPath) SetReadBuffer(int) error  { return nil }
func (narrowPath) SetWriteBuffer(int) error { return nil }

// listenQUIC serves behind a narrow path, on the port of the peer if it has one. It returns how to crash.
func (p *peer) listenQUIC(t *testing.T, key *quic.StatelessResetKey, streams int64) (_ *quic.Listener, crash func()) {
	t.Helper()
	socket, err := net.ListenPacket("udp", p.endpoint.address())
	must(t, err)
	p.endpoint.Port = uint16(socket.LocalAddr().(*net.UDPAddr).Port)
	server := &quic.Transport{Conn: narrowPath{socket}, StatelessResetKey: key}
	listener, err := server.Listen(p.Server(protocols[p.endpoint.Protocol].alpn), &quic.Config{InitialPacketSize: packetSize, MaxIncomingStreams: streams})
	must(t, err)
	crash = func() { socket.Close(); server.Close() }
	t.Cleanup(crash)
	return listener, crash
}

func overQUIC(t *testing.T, test func(*testing.T, *peer)) {
	t.Helper()
	for _, protocol := range []Protocol{QUIC, HTTP3} {
		t.Run(protocol.String(), func(t *testing.T) { test(t, newPeer(t, protocol, 0)) })
	}
}

func TestQUICCrossesANarrowPathToAServerWithFewStreams(t *testing.T) {
	overQUIC(t, func(t *testing.T, p *peer) {
		listener, _ := p.listenQUIC(t, nil, 2)
		go p.acceptQUIC(t.Context(), listener, p.endpoint.Protocol)
		askMany(t, p.client(t))
	})
}

func TestBurstToAQUICServerThatClosesAfterTenQueries(t *testing.T) {
	overQUIC(t, func(t *testing.T, p *peer) {
		listener, _ := p.listenQUIC(t, nil, 100)
		serve := func(c *quic.Conn) {
			defer func() { _ = c.CloseWithError(0, "") }()
			h3, err := (&http3.Server{Handler: p.handler(nil)}).NewRawServerConn(c)
			for range 10 {
				stream, failed := c.AcceptStream(t.Context())
				switch {
				case failed != nil:
					return
				case p.endpoint.Protocol == HTTP3 && err == nil:
					go h3.HandleRequestStream(stream)
				default:
					go p.serveFrames(stream, func() {})
				}
			}
			time.Sleep(20 * time.Millisecond) // a close discards the replies that have not left
		}
		go func() {
			for c, err := listener.Accept(t.Context()); err == nil; c, err = listener.Accept(t.Context()) {
				go serve(c)
			}
		}()
		askMany(t, p.client(t))
	})
}

func TestQUICServerThatCrashedAndCameBack(t *testing.T) {
	for name, key := range map[string]*quic.StatelessResetKey{"with a stateless reset": {1}, "without": nil} {
		t.Run(name, func(t *testing.T) {
			overQUIC(t, func(t *testing.T, p *peer) {
				var c *Client
				for range 2 {
					listener, crash := p.listenQUIC(t, key, 100)
					go p.acceptQUIC(t.Context(), listener, p.endpoint.Protocol)
					if c == nil {
						c = p.client(t)
					}
					start := time.Now()
					must(t, ask(c, "example."))
					if took := time.Since(start); took > 15*time.Second { // the idle timeout is 30
						t.Errorf("the reply took %v", took)
					}
					time.Sleep(100 * time.Millisecond) // for the last acknowledgement, which would meet a closed port
					crash()
				}
			})
		})
	}
}
