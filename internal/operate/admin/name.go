package admin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// ParseFlushName reads the name to flush. An IP address stands for its reverse name.
// It refuses what is valid in the DNS but would flush nothing that was meant.
func ParseFlushName(text string) (wire.Name, error) {
	text = strings.TrimSpace(text)
	switch {
	case text == "":
		return "", errors.New("the name to flush is missing")
	case strings.Contains(text, "://"):
		return "", fmt.Errorf("%q is a URL; give only its host name", text)
	case strings.HasPrefix(text, "*"):
		return "", fmt.Errorf("%q is a wildcard; flush the zone instead, which takes in the names below it", text)
	}
	if reverse, err := dns.ReverseAddr(text); err == nil {
		text = reverse
	}
	return present.ParseName(text)
}
