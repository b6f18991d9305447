package trace

import (
	"strings"
	"testing"
)

func TestParseRequest(t *testing.T) {
	for args, want := range map[string]string{
		"a.example":        "a.example. A",
		"AAAA,a.example,A": "a.example. AAAA, A",
		"a.example , MX":   "a.example. MX",
		"192.0.2.1":        "1.2.0.192.in-addr.arpa. PTR",
		"PTR,192.0.2.1":    "1.2.0.192.in-addr.arpa. PTR",
		"192.0.2.1,TXT":    "1.2.0.192.in-addr.arpa. TXT",
	} {
		words := strings.Split(args, ",")
		if r, err := ParseRequest(words[0], words[1:]); err != nil || r.Name.String()+" "+typeList(r.Types) != want {
			t.Errorf("%q: got %v, %v, want %s", args, r, err, want)
		}
	}
}

func TestParseRequestNamesTheMistake(t *testing.T) {
	for args, want := range map[string]string{
		"a.example ANY":          "ANY holds no data",
		"a.example AAAAA":        `"AAAAA" is not a record type`,
		"a.example @192.0.2.1":   "names a server",
		"https://www.example/":   "is a URL",
		"A https://www.example/": "is a URL",
	} {
		words := strings.Fields(args)
		if _, err := ParseRequest(words[0], words[1:]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
