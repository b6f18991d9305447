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
	if err != nil || !addr.Addr().IsUnspecified() {
		return conn, err
	}
	// Where the system cannot tell which address was asked, routing picks the source of replies.
	if addr.Addr().Is4() {
		_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	} else {
		_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
	}
	return conn, nil
}

// A portableReader takes one datagram at a time, on any system.
type portableReader struct {
	conn      *net.UDPConn
	responder Responder
	pendings  *pendings

	query   [math.MaxUint16]byte // Windows fails a read that would truncate
	reply   [maxDatagram]byte
	control [128]byte
}

func newPortableReader(s *Server, conn *net.UDPConn) udpReader {
	return &portableReader{conn: conn, responder: s.newUDPResponder(), pendings: &s.pendings}
}

func (r *portableReader) read() error {
	n, controlLen, _, peer, err := r.conn.ReadMsgUDPAddrPort(r.query[:], r.control[:])
	if err != nil {
		return err
	}
	source := sourceControl(r.control[:controlLen], peer.Addr())
	request := Request{Packet: r.query[:min(n, maxDatagram)], Client: clientOf(peer), Transport: UDP, Received: time.Now()}
	reply, pending := r.responder.Respond(r.reply[:0], request)
	if pending != nil {
		r.pendings.start(func(dst []byte) { r.send(pending(dst), source, peer) })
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

// sourceControl returns the control message that sends a reply from the address that was asked.
func sourceControl(received []byte, peer netip.Addr) []byte {
	if len(received) == 0 {
		return nil
	}
	if peer.Is4() {
		var asked ipv4.ControlMessage
		if asked.Parse(received) != nil {
			return nil
		}
		return (&ipv4.ControlMessage{Src: asked.Dst}).Marshal()
	}
	var asked ipv6.ControlMessage
	if asked.Parse(received) != nil {
		return nil
	}
	if !asked.Dst.IsLinkLocalUnicast() {
		asked.IfIndex = 0
	}
	return (&ipv6.ControlMessage{Src: asked.Dst, IfIndex: asked.IfIndex}).Marshal()
}
