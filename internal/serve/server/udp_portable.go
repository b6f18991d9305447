package server

import (
	"math"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

func listenPortable(addr netip.AddrPort) (*net.UDPConn, error) {
	conn, err := net.ListenUDP(network("udp", addr), net.UDPAddrFromAddrPort(addr))
	if err == nil {
		askForDestination(conn)
	}
	return conn, err
}

// askForDestination has a wildcard socket tell which address was asked. Where the system cannot, routing picks the source of replies.
func askForDestination(conn *net.UDPConn) {
	switch addrPort(conn.LocalAddr()).Addr() {
	case netip.IPv4Unspecified():
		_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	case netip.IPv6Unspecified():
		_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
	}
}

// A portableReader takes one datagram at a time, on any system.
type portableReader struct {
	conn      *net.UDPConn
	bound     netip.AddrPort
	responder Responder
	server    *Server

	query   [math.MaxUint16]byte // Windows fails a read that would truncate
	reply   [maxDatagram]byte
	control [128]byte
}

func newPortableReader(s *Server, conn *net.UDPConn) udpReader {
	return &portableReader{conn: conn, bound: plainAddr(addrPort(conn.LocalAddr())), responder: s.newUDPResponder(), server: s}
}

func (r *portableReader) read() error {
	n, controlLen, _, peer, err := r.conn.ReadMsgUDPAddrPort(r.query[:], r.control[:])
	if err != nil {
		return err
	}
	local, source := sourceControl(r.control[:controlLen], peer.Addr())
	request := Request{Packet: r.query[:min(n, maxDatagram)], Client: plainAddr(peer), Listener: r.bound, Transport: UDP, Received: time.Now()}
	request.Stopping = r.server.stopping.Load()
	if addr, ok := netip.AddrFromSlice(local); ok {
		request.Listener = netip.AddrPortFrom(addr.Unmap(), r.bound.Port())
	}
	reply, pending := r.responder.Respond(r.reply[:0], request)
	if pending != nil {
		r.server.pendings.start(func(dst []byte) { r.send(pending(dst), source, peer) })
	}
	r.send(reply, source, peer)
	return nil
}

// send ignores failure: to the client it is one more lost datagram.
func (r *portableReader) send(reply, source []byte, peer netip.AddrPort) {
	if len(reply) > 0 {
		_, _, _ = r.conn.WriteMsgUDPAddrPort(reply, source, peer)
	}
}

// sourceControl returns the address that was asked, if the system tells, and the control message that sends a reply from it.
func sourceControl(received []byte, peer netip.Addr) (local net.IP, control []byte) {
	if len(received) == 0 {
		return nil, nil
	}
	if peer.Is4() {
		var asked ipv4.ControlMessage
		if err := asked.Parse(received); err != nil {
			return nil, nil
		}
		return asked.Dst, (&ipv4.ControlMessage{Src: asked.Dst}).Marshal()
	}
	var asked ipv6.ControlMessage
	if err := asked.Parse(received); err != nil {
		return nil, nil
	}
	if !asked.Dst.IsLinkLocalUnicast() {
		asked.IfIndex = 0
	}
	return asked.Dst, (&ipv6.ControlMessage{Src: asked.Dst, IfIndex: asked.IfIndex}).Marshal()
}
