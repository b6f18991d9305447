package server

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

func TestCertificateKeepsTheLastGoodPair(t *testing.T) {
	old, next := testcert.New(t), testcert.New(t)
	c, err := LoadCertificate(old.CertFile, old.KeyFile)
	must(t, err)
	refresh := func(want testcert.Set, wantRenewed bool, complaint string) {
		t.Helper()
		renewed, err := c.Refresh()
		if renewed != wantRenewed || (err == nil) != (complaint == "") || (err != nil && !strings.Contains(err.Error(), complaint)) {
			t.Errorf("renewed %t, %v; want %t, %q", renewed, err, wantRenewed, complaint)
		}
		if !c.Current().Leaf.Equal(want.Certificate.Leaf) {
			t.Error("the wrong certificate is in use")
		}
	}
	refresh(old, false, "")
	must(t, os.Rename(next.CertFile, old.CertFile))
	refresh(old, false, "does not match")
	refresh(old, false, "")
	must(t, os.Remove(old.KeyFile))
	refresh(old, false, old.KeyFile)
	key, err := os.ReadFile(next.KeyFile)
	must(t, err)
	must(t, os.WriteFile(old.KeyFile, append([]byte("\uFEFF"), bytes.ReplaceAll(key, []byte("\n"), []byte("\r\n"))...), 0o600))
	refresh(next, true, "")
}
