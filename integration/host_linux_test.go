package integration

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"runtime"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

func TestAnAddressIsTakenWhenItComesUp(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	ip, certs := need(t, "ip", "iproute2"), testcert.New(t)
	r := startResolverd(t, serverWith(certs)+"listen = ['10.9.0.1', '127.0.0.1']\nquic_listen = ['10.9.0.1']\n"+
		"[admin]\nlisten = '10.9.0.1:8053'\ntoken_file = '"+writeFile(t, "token", adminToken)+"'\n"+noUpstream(t))
	wantText(t, r.log.String(), "listening there once it does")
	wantText(t, digText(t, r.addr, "localhost. A"), "status: NOERROR")

	output(t, ip, "address", "add", "10.9.0.1/32", "dev", "lo")
	for _, port := range []int{53, 853, 8053} {
		r.awaitLog(t, fmt.Sprintf(`has come up	{"address": "10.9.0.1:%d"}`, port))
	}
	for _, transport := range []string{"+notcp", "+tcp"} {
		wantText(t, digText(t, netip.MustParseAddrPort("10.9.0.1:53"), "localhost. A "+transport), "status: NOERROR")
	}
	wantText(t, output(t, need(t, "kdig", "knot-dnsutils"), "@10.9.0.1", "+quic", "localhost."), "status: NOERROR")
	_, health := r.fetch(t, "/healthz")
	wantText(t, health, "ok")
}

func TestRepliesComeFromARoutedIPv6Prefix(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	output(t, need(t, "ip", "iproute2"), "route", "add", "local", "fd53::/64", "dev", "lo")
	startResolverd(t, serverWith(testcert.New(t))+"listen = [':53']\nquic_listen = [':853']\n"+noUpstream(t))
	for _, transport := range []string{"+notcp", "+tcp", "+quic"} {
		wantText(t, output(t, need(t, "kdig", "knot-dnsutils"), "-b", "::1", "@fd53::7", transport, "localhost."), "status: NOERROR")
	}
}

// withoutIPv6 makes this goroutine, and the programs that it starts, see a kernel that has no IPv6.
// The thread ends with the goroutine.
func withoutIPv6(t *testing.T) {
	t.Helper()
	runtime.LockOSThread()
	const (
		load, equal, end = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
		call, family     = 0, 16 // in seccomp_data, on a little-endian machine
	)
	filter := []unix.SockFilter{
		{Code: load, K: call}, {Code: equal, K: unix.SYS_SOCKET, Jf: 3},
		{Code: load, K: family}, {Code: equal, K: unix.AF_INET6, Jf: 1},
		{Code: end, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EAFNOSUPPORT)},
		{Code: end, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	must(t, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program))); errno != 0 {
		unavailable(t, "this system forbids seccomp: %v", errno)
	}
	if conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback}); err == nil {
		conn.Close()
		unavailable(t, "the filter does not fit this architecture")
	}
}

func TestItServesOnAKernelWithoutIPv6(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	upstream := fmt.Sprintf("[[forward]]\nzone = '.'\nservers = ['[::1]:5300', '%s']\n", serveUDP(t, addressReply))
	withoutIPv6(t)
	r := startResolverd(t, serverWith(testcert.New(t))+
		"listen = [':53', '[::1]:54']\ntls_listen = [':853']\nquic_listen = [':853']\nhttps_listen = [':443']\n"+
		"[admin]\nlisten = '[::]:8053'\ntoken_file = '"+writeFile(t, "token", adminToken)+"'\n"+unvalidated+upstream)
	wantText(t, r.log.String(), "this host has no IPv6")
	r.addr = netip.MustParseAddrPort("127.0.0.1:53")
	for i := range 5 {
		r.address(t, fmt.Sprintf("host%d.example", i))
	}
}

func TestANodeWithNoAddressUpIsUnhealthy(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	r := resolverd{process: start(t, binary(t), "serve", "--config", writeFile(t, "config.toml", "[server]\nlisten = ['10.9.0.1']\n"+adminTable+noUpstream(t)))}
	r.awaitLog(t, "serving")
	if status, _ := r.fetch(t, "/healthz"); status != http.StatusServiceUnavailable {
		t.Errorf("health is %d", status)
	}
	output(t, need(t, "ip", "iproute2"), "address", "add", "10.9.0.1/32", "dev", "lo")
	r.await(t, "health", func() bool {
		status, _ := r.fetch(t, "/healthz")
		return status == http.StatusOK
	})
}
