package upstreamtls

import (
	"os"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

func TestReadRoots(t *testing.T) {
	path := testcert.New(t).CAFile
	clean, err := ReadRoots(path)
	must(t, err)
	raw, err := os.ReadFile(path)
	must(t, err)
	read := func(text string) (Roots, error) {
		must(t, os.WriteFile(path, []byte(text), 0o600))
		return ReadRoots(path)
	}
	text := string(raw)
	if got, err := read("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")); err != nil || got.Fingerprint() != clean.Fingerprint() {
		t.Errorf("with a BOM and CRLF: %s, %v", got.Fingerprint(), err)
	}
	_, err = read("")
	wantError(t, err, "holds no certificate")
	_, err = read(text + text[:100])
	wantError(t, err, "cut short")
}
