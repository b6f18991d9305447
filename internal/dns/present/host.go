package present

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// SplitHostPort reads HOST[:PORT], in which an IPv6 address needs its brackets only before a port.
// It does not check the host.
func SplitHostPort(text string, defaultPort uint16) (host string, port uint16, err error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
			text = text[1 : len(text)-1]
		}
		return text, defaultPort, nil
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || number == 0 {
		return "", 0, fmt.Errorf("the port must be from 1 to 65535, not %q", digits)
	}
	return host, uint16(number), nil
}
