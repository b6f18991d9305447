//go:build !linux

package server

import (
	"net"
	"net/netip"
)

func udpSockets() int { return 1 }

func listenUDP(addr netip.AddrPort) (*net.UDPConn, error) { return listenPortable(addr) }

func newUDPReader(s *Server, conn *net.UDPConn) udpReader { return newPortableReader(s, conn) }

func adoptUDP(conn *net.UDPConn) error {
	askForDestination(conn)
	return nil
}

func replyFromAnyAddress(*net.UDPConn) error { return nil }
