package blocklist

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func restored(t *testing.T, list *List) *List {
	t.Helper()
	var stored bytes.Buffer
	if err := encode(&stored, list, Edition{}); err != nil {
		t.Fatal(err)
	}
	again, _, err := decode(&stored)
	if err != nil {
		t.Fatal(err)
	}
	return again
}

func TestOnlyBareNamesTakeSubdomains(t *testing.T) {
	list, err := read(strings.NewReader("a.example\n0.0.0.0 b.example\n|c.example^"), sizeCeiling, reading{subdomains: true})
	if err != nil {
		t.Fatal(err)
	}
	for _, l := range []*List{list, restored(t, list).takenAs(reading{subdomains: true})} {
		wantVerdict(t, l, Blocked, "a.example x.y.a.example b.example c.example")
		wantVerdict(t, l, Unlisted, "x.b.example x.c.example")
	}
	wantVerdict(t, restored(t, list).takenAs(reading{}), Unlisted, "x.a.example")
}

func TestFirstVersionServesAndIsDownloadedAgain(t *testing.T) {
	const entries = "\x01\x0b\x01a\x07example\x00" + "\x07\x0b\x01b\x07example\x00" + "\x0c\x0d\x01c\x01b\x07example\x00"
	c := Config{StateDir: t.TempDir(), Location: serveInTurn(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("If-None-Match") != "" {
			t.Error("the request is conditional")
		}
		body("||d*.example^")(w, r)
	})}
	path := mustOpen(t, c).storedPath()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	sum := crc32.ChecksumIEEE([]byte("\x00\x00\x00\x01" + entries))
	writeFile(t, path, fmt.Sprintf(`%s{"etag":"1","skipped":1,"checksum":%d}%s`, firstVersion, sum, "\n"+entries))
	source := mustOpen(t, c)
	wantVerdict(t, source.List(), Blocked, "a.example x.b.example")
	wantVerdict(t, source.List(), Allowed, "b.example x.c.b.example")
	wantVerdict(t, source.List(), Unlisted, "x.a.example")
	if len(source.schedule.wake) == 0 {
		t.Error("no download is due")
	}
	mustUpdate(t, source)
	wantVerdict(t, mustOpen(t, c).List(), Blocked, "dd.example")
}
