package apierror

import (
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/dns/ede"
)

func TestEveryLimitIsOfAKind(t *testing.T) {
	for reason := range ede.Count {
		if strings.HasSuffix(reason.String(), "_limit") && kindOf(reason) == nil {
			t.Errorf("%s is of no kind", reason)
		}
	}
}
