package anchor

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func contentOf(t testing.TB, path string) string {
	text, err := os.ReadFile(path)
	check(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

const version1 = "testdata/version-1.json"

func TestVersion1IsWrittenAndRead(t *testing.T) {
	path := statePath(t)
	s, _ := follow(t, "A", path)
	see(t, s, 0, "AB/A")
	see(t, s, 30, "AB/A")
	see(t, s, 31, "aBC/aB")
	see(t, s, 32, "BC/B")
	if diff := cmp.Diff(contentOf(t, version1), contentOf(t, path)); diff != "" {
		t.Error(diff)
	}
	s, _ = follow(t, "A", path)
	wantTrusted(t, s, "B")
	see(t, s, 62, "BC/B")
	wantTrusted(t, s, "BC")
	if !strings.Contains(contentOf(t, path), `"removed"`) {
		t.Error("the revoked key outlasts the remove hold-down")
	}
}

func TestUnusableStateIsReportedAndKept(t *testing.T) {
	good := contentOf(t, version1)
	for complaint, text := range map[string]string{
		"damaged":            good[:len(good)/2],
		"not a trust anchor": `{"version": 1}`,
		"of version 2":       `{"zones": [], "format": "resolverd trust anchors", "version": 2}`,
		"unknown state":      strings.Replace(good, `"valid"`, `"vaild"`, 1),
		"with this tag":      strings.Replace(good, `"AQED`, `"AQAD`, 1),
	} {
		path := statePath(t)
		check(t, os.WriteFile(path, []byte(text), 0o600))
		s, logs := follow(t, "A", path)
		wantTrusted(t, s, "A")
		if logs.Len() != 1 || !strings.Contains(fmt.Sprint(logs.All()[0].ContextMap()), complaint) || contentOf(t, path) != text {
			t.Errorf("%s: logged %v, or changed the file at start", complaint, logs.All())
		}
		see(t, s, 0, "A/A")
		if _, logs := follow(t, "A", path); logs.Len() != 0 || contentOf(t, path+".unusable-1") != text {
			t.Errorf("%s: not kept aside and replaced: %v", complaint, logs.All())
		}
	}
}

func FuzzState(f *testing.F) {
	f.Add([]byte(contentOf(f, version1)))
	f.Fuzz(func(t *testing.T, text []byte) {
		zones, err := decode(text)
		if err != nil {
			return
		}
		var written bytes.Buffer
		if encode(&written, zones) != nil {
			return // a time zone that Go reads but does not write
		}
		again, err := decode(written.Bytes())
		check(t, err)
		if diff := cmp.Diff(zones, again, cmpopts.EquateEmpty()); diff != "" {
			t.Error(diff)
		}
	})
}
