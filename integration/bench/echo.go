package main

import (
	"context"
	"net"
	"runtime"

	"golang.org/x/net/ipv4"
	"golang.org/x/sync/errgroup"
)

// echo sends every packet back, marked as answered, from a socket for each processor. It runs until it is killed.
func echo() error {
	readers, failed := errgroup.WithContext(context.Background())
	for range runtime.GOMAXPROCS(0) {
		conn, err := (&net.ListenConfig{Control: sharePort}).ListenPacket(failed, "udp4", address)
		if err != nil {
			return err
		}
		context.AfterFunc(failed, func() { conn.Close() })
		if err := conn.(*net.UDPConn).SetReadBuffer(4 << 20); err != nil {
			return err
		}
		readers.Go(func() error { return bounce(ipv4.NewPacketConn(conn)) })
	}
	ready, err := net.Listen("tcp4", address) // which is what bench.start waits for
	if err != nil {
		return err
	}
	defer ready.Close()
	return readers.Wait()
}

func bounce(socket *ipv4.PacketConn) error {
	in, out := newBatch(), newBatch()
	for {
		n, err := socket.ReadBatch(in, 0)
		if err != nil {
			return err
		}
		for i, query := range in[:n] {
			query.Buffers[0][answerCount] = 1
			out[i].Buffers[0], out[i].Addr = query.Buffers[0][:query.N], query.Addr
		}
		if _, err := socket.WriteBatch(out[:n], 0); err != nil {
			return err
		}
	}
}
