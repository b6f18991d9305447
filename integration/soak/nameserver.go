package main

import (
	"context"
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

type state int32

const (
	alive    state = iota
	silent         // reads queries and sends nothing
	refusing       // replies with REFUSED
	closed         // has no UDP socket, and hangs up on TCP
)

// A nameServer is a host on real sockets that can die and come back.
type nameServer struct {
	addr  netip.AddrPort
	host  hierarchy.Host
	state atomic.Int32
	udp   *net.UDPConn
	tcp   *net.TCPListener
}

func listen(addr netip.AddrPort, host hierarchy.Host) (*nameServer, error) {
	s := &nameServer{addr: addr, host: host}
	err := s.openUDP()
	if err != nil {
		return nil, err
	}
	s.tcp, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(s.addr))
	if err != nil {
		s.udp.Close()
		return nil, err
	}
	go func() {
		for conn, err := s.tcp.Accept(); err == nil; conn, err = s.tcp.Accept() {
			go s.serveStream(conn)
		}
	}()
	return s, nil
}

func (s *nameServer) openUDP() (err error) {
	s.udp, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(s.addr))
	if err == nil {
		s.addr = s.udp.LocalAddr().(*net.UDPAddr).AddrPort()
		go s.serveDatagrams(s.udp)
	}
	return err
}

func (s *nameServer) close() {
	s.tcp.Close()
	if s.udp != nil {
		s.udp.Close()
	}
}

func (s *nameServer) become(next state) error {
	switch previous := state(s.state.Swap(int32(next))); {
	case previous != closed && next == closed:
		return s.udp.Close()
	case previous == closed && next != closed:
		return s.openUDP()
	}
	return nil
}

func (s *nameServer) serveDatagrams(conn *net.UDPConn) {
	buf := make([]byte, wire.MaxSize)
	for {
		size, client, err := conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			return
		}
		s.answer(buf[:size], client, server.UDP, func(reply []byte) { _, _ = conn.WriteToUDPAddrPort(reply, client) })
	}
}

func (s *nameServer) serveStream(conn net.Conn) {
	defer conn.Close()
	for state(s.state.Load()) != closed {
		packet, err := transport.ReadFrame(conn)
		if err != nil {
			return
		}
		s.answer(packet, conn.RemoteAddr().(*net.TCPAddr).AddrPort(), server.TCP, func(reply []byte) { _ = transport.WriteFrame(conn, reply) })
	}
}

func (s *nameServer) answer(packet []byte, client netip.AddrPort, by server.Transport, send func([]byte)) {
	switch query := new(dns.Msg); state(s.state.Load()) {
	case alive:
		s.host(context.Background(), server.Request{Packet: packet, Client: client, Transport: by}, send)
	case refusing:
		if query.Unpack(packet) != nil {
			return
		}
		if reply, err := new(dns.Msg).SetRcode(query, dns.RcodeRefused).Pack(); err == nil {
			send(reply)
		}
	}
}
