package hierarchy

import (
	"bytes"
	"context"
	"net"
	"net/netip"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// listen opens the sockets of the host at addr. Package server will not do,
// since it sends one reply to a query, and a Host may send several.
func (n *Network) listen(addr netip.Addr) (map[server.Transport]netip.AddrPort, error) {
	if err := n.life.Err(); err != nil {
		return nil, net.ErrClosed
	}
	anyPort := netip.AddrPortFrom(loopback, 0)
	udp, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(anyPort))
	if err != nil {
		return nil, err
	}
	tcp, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(anyPort))
	if err != nil {
		udp.Close()
		return nil, err
	}
	n.running.Go(func() { n.serveDatagrams(addr, udp) })
	n.running.Go(func() { n.serveStreams(addr, tcp) })
	return map[server.Transport]netip.AddrPort{
		server.UDP: udp.LocalAddr().(*net.UDPAddr).AddrPort(),
		server.TCP: tcp.Addr().(*net.TCPAddr).AddrPort(),
	}, nil
}

func (n *Network) serveDatagrams(addr netip.Addr, conn *net.UDPConn) {
	context.AfterFunc(n.life, func() { conn.Close() })
	buf := make([]byte, wire.MaxSize)
	for n.life.Err() == nil {
		size, client, err := conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			continue // Windows reports here that an earlier client has gone
		}
		request := server.Request{Packet: bytes.Clone(buf[:size]), Client: client, Transport: server.UDP}
		n.spawn(func() {
			n.node(addr).host(n.life, request, func(packet []byte) { _, _ = conn.WriteToUDPAddrPort(packet, client) })
		})
	}
}

func (n *Network) serveStreams(addr netip.Addr, listener *net.TCPListener) {
	context.AfterFunc(n.life, func() { listener.Close() })
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		n.running.Go(func() { n.serveStream(addr, conn) })
	}
}

func (n *Network) serveStream(addr netip.Addr, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(n.life, func() { conn.Close() })()
	for {
		packet, err := transport.ReadFrame(conn)
		if err != nil {
			return
		}
		request := server.Request{Packet: packet, Client: conn.RemoteAddr().(*net.TCPAddr).AddrPort(), Transport: server.TCP}
		n.node(addr).host(n.life, request, func(packet []byte) { _ = transport.WriteFrame(conn, packet) })
	}
}
