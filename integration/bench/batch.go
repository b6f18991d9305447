package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
	"golang.org/x/sync/errgroup"
)

const (
	batchSize   = 64
	answerCount = 7 // the offset of the low octet of ANCOUNT
)

func newBatch() []ipv4.Message {
	batch := make([]ipv4.Message, batchSize)
	for i := range batch {
		batch[i].Buffers = [][]byte{make([]byte, dns.MinMsgSize)}
	}
	return batch
}

// batchLoad asks for the first so many cached names for a time, and prints the number of answers.
func batchLoad(names int, duration time.Duration) error {
	const sockets = 16
	packets := make([][]byte, names)
	for i := range packets {
		var err error
		packets[i], err = new(dns.Msg).SetQuestion(fmt.Sprintf("n%d.plain.bench.", i), dns.TypeA).Pack()
		if err != nil {
			return err
		}
	}
	var clients errgroup.Group
	var answers atomic.Int64
	end := time.Now().Add(duration)
	for i := range sockets {
		clients.Go(func() error { return askInBatches(packets, i*names/sockets, end, &answers) })
	}
	err := clients.Wait()
	fmt.Println(answers.Load())
	return err
}

func askInBatches(packets [][]byte, next int, end time.Time, answers *atomic.Int64) error {
	conn, err := net.Dial("udp4", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	out, in := newBatch(), newBatch()
	socket := ipv4.NewPacketConn(conn.(*net.UDPConn))
	for err = conn.SetReadDeadline(end); err == nil; {
		for i := range out {
			out[i].Buffers[0], next = packets[next], (next+1)%len(packets)
		}
		var waiting, got int
		for waiting, err = socket.WriteBatch(out, 0); waiting > 0 && err == nil; waiting -= got {
			got, err = socket.ReadBatch(in, 0)
			for _, reply := range in[:max(got, 0)] {
				if reply.Buffers[0][answerCount] != 1 {
					return errors.New("a reply has no answer")
				}
			}
			answers.Add(int64(max(got, 0)))
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}
