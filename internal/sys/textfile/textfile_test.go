package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func wide(text string, bits int, order binary.AppendByteOrder) string {
	var raw []byte
	if bits == 16 {
		for _, unit := range utf16.Encode([]rune(text)) {
			raw = order.AppendUint16(raw, unit)
		}
		return string(raw)
	}
	for _, r := range text {
		raw = order.AppendUint32(raw, uint32(r))
	}
	return string(raw)
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	const clean = "name = café 🙂\n\nlast\n"
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	le, be := binary.LittleEndian, binary.BigEndian
	for name, raw := range map[string]string{
		"BOM":                  bom + clean,
		"BOM of a joined file": strings.Replace(clean, "last", bom+"last", 1),
		"CRLF":                 crlf,
		"CR":                   strings.ReplaceAll(clean, "\n", "\r"),
		"no final newline":     strings.TrimSuffix(clean, "\n"),
		"Ctrl-Z":               crlf + ctrlZ,
		"Windows-1252":         strings.Replace(clean, "é", "\xE9", 1),
		"UTF-16LE":             wide(bom+crlf, 16, le),
		"UTF-16BE":             wide(bom+crlf, 16, be),
		"UTF-16LE, no BOM":     wide(crlf, 16, le),
		"UTF-16BE, no BOM":     wide(crlf, 16, be),
		"UTF-16LE, Ctrl-Z":     wide(bom+crlf, 16, le) + ctrlZ,
		"UTF-32LE":             wide(bom+crlf, 32, le),
		"UTF-32BE":             wide(bom+crlf, 32, be),
	} {
		if got, err := Decode([]byte(raw)); err != nil || string(got) != clean {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestCleanTextIsNotCopied(t *testing.T) {
	raw := []byte("café\n")
	if got, _ := Decode(raw); &got[0] != &raw[0] {
		t.Error("the text was copied")
	}
}

func TestWhatIsNotTextIsRefused(t *testing.T) {
	for raw, want := range map[string]string{
		"one\ntwo\x00three\n":              "line 2 holds a NUL",
		"\xFF\xFEa\x00b":                   "damaged UTF-16",
		"\xFF\xFE\x00\xD8":                 "damaged UTF-16",
		"\xFF\xFE\x00\xD8a\x00":            "damaged UTF-16",
		"\x00\x00\xFE\xFF\x00\x11\x00\x00": "damaged UTF-32",
	} {
		if _, err := Decode([]byte(raw)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", raw, err, want)
		}
	}
}

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	if _, err := Read(path, 4); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte("ab\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 4); err != nil || string(got) != "ab\n" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	if _, err := Read(path, 3); err == nil || !strings.HasPrefix(err.Error(), path+": larger than the limit of 3") {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xFF\xFEa\x00", "\x00a\x00\n", "\xE9\x1A", "\x00\x00\xFE\xFF"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		before := bytes.Clone(raw)
		text, err := Decode(raw)
		if !bytes.Equal(raw, before) {
			t.Fatal("the input changed")
		}
		if err != nil || len(text) == 0 {
			return
		}
		if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00"+bom) || text[len(text)-1] != '\n' {
			t.Fatalf("%q is not clean", text)
		}
		if again, err := Decode(text); err != nil || !bytes.Equal(again, text) {
			t.Fatalf("%q became %q, %v", text, again, err)
		}
	})
}
