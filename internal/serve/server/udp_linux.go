package server

import (
	"net"
	"net/netip"
	"os"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	batchSize = 64
	cacheLine = 64
)

// A batchReader takes many datagrams with one system call, and answers them with another.
type batchReader struct {
	socket    syscall.RawConn
	bound     netip.AddrPort
	responder Responder
	server    *Server
	late      outbox
	onReady   func(fd uintptr) bool // r.batch, bound once so that read does not allocate
	errno     syscall.Errno
	ended     time.Time // the last batch

	packets               [batchSize][]byte
	paths                 [batchSize]returnPath
	in, out               [batchSize]mmsghdr
	inVectors, outVectors [batchSize]unix.Iovec

	// Only the pages that are used become resident, so replies lie end to end.
	// The padding keeps the queries from competing for one set of cache lines.
	queries *[batchSize][maxDatagram + cacheLine]byte
	replies []byte
}

func newUDPReader(s *Server, conn *net.UDPConn) udpReader {
	socket, _ := conn.SyscallConn() // fails only for a nil conn
	r := &batchReader{
		socket:    socket,
		bound:     plainAddr(addrPort(conn.LocalAddr())),
		responder: s.newUDPResponder(),
		server:    s,
		queries:   new([batchSize][maxDatagram + cacheLine]byte),
		replies:   make([]byte, 0, batchSize*maxDatagram),
	}
	r.onReady = r.batch
	for i := range batchSize {
		r.paths[i].attach(&r.in[i], &r.inVectors[i], r.queries[i][:maxDatagram])
		r.paths[i].makeRoom(&r.in[i])
	}
	return r
}

// read answers until a batch is full. Then it yields, since a reader that
// never has to wait would keep the processor from every Pending.
func (r *batchReader) read() error {
	if err := r.socket.Read(r.onReady); err != nil {
		return err
	}
	if r.errno != 0 {
		return os.NewSyscallError("recvmmsg", r.errno)
	}
	runtime.Gosched()
	return nil
}

// batch answers what has arrived, and returns false to wait for more.
// A short batch has emptied the socket, so no call is spent to hear EAGAIN.
func (r *batchReader) batch(fd uintptr) bool {
	now := time.Now()
	n, errno := mmsg(unix.SYS_RECVMMSG, fd, r.in[:])
	r.errno = errno
	if errno != 0 {
		return errno != unix.EAGAIN
	}
	replies, missed := r.respond(now, n)
	sendBatch(fd, replies)
	if (turn{away: now.Sub(r.ended), received: n, missed: missed}).callsForGathering() {
		gather()
	}
	r.ended = time.Now()
	return n == batchSize
}

// respond returns the replies to the first n queries that are ready at once, and whether any is not.
func (r *batchReader) respond(now time.Time, n int) (replies []mmsghdr, missed bool) {
	request := Request{Listener: r.bound, Transport: UDP, Received: now, Stopping: r.server.stopping.Load()}
	for i := range n {
		r.packets[i] = r.queries[i][:r.in[i].length]
	}
	if previewer, ok := r.responder.(Previewer); ok && n > 1 {
		previewer.Preview(r.packets[:n])
	}
	free, count := r.replies, 0
	for i := range n {
		in, path := &r.in[i], &r.paths[i]
		path.received(in)
		path.makeRoom(in)
		request.Packet, request.Client = r.packets[i], path.client()
		if path.controlLen > 0 { // which only a wildcard socket asks for
			request.Listener = netip.AddrPortFrom(path.local(), r.bound.Port())
		}
		reply, pending := r.responder.Respond(free, request)
		if pending != nil {
			r.postpone(pending, path)
			missed = true
		} else if len(reply) > 0 {
			path.attach(&r.out[count], &r.outVectors[count], reply)
			count++
			used := min(len(reply), cap(free))
			free = free[used:used]
		}
	}
	return r.out[:count], missed
}

// sendBatch skips a datagram that cannot be sent, so that one client costs the others nothing.
// sendmmsg(2) stops before such a datagram, and fails only when it is the first.
func sendBatch(fd uintptr, replies []mmsghdr) {
	for len(replies) > 0 {
		sent, _ := mmsg(unix.SYS_SENDMMSG, fd, replies)
		replies = replies[max(sent, 1):]
	}
}
