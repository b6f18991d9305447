package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

func runForDemo(ctx context.Context, out io.Writer, args ...string) error {
	cmd := newRootCommand()
	cmd.SetOut(out)
	cmd.SetArgs(args)
	return cmd.ExecuteContext(ctx)
}

func TestDemoCountsExchanges(t *testing.T) {
	var out strings.Builder
	if err := runForDemo(t.Context(), &out, "demo", "--once", "--listen", "127.0.0.1:0"); err != nil {
		t.Fatal(err)
	}
	for _, row := range []string{
		"classic.example three plain queries AD 3 3 A, AAAA, HTTPS",
		"classic.example one MQTYPE query AD 1 3 A, AAAA, HTTPS",
		"modern.example three plain queries AD 3 1 A+AAAA+HTTPS",
		"modern.example one MQTYPE query AD 1 1 A+AAAA+HTTPS",
	} {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), row) {
			t.Errorf("no row %q in\n%s", row, &out)
		}
	}
}

func TestDemoServesWhatItSuggestsEvenIfItsPortsAreTaken(t *testing.T) {
	for _, usual := range []string{"127.0.0.1:5335", "127.0.0.1:8053"} {
		if taken, err := net.Listen("tcp", usual); err == nil {
			defer taken.Close()
		}
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, out := io.Pipe()
	go func() { out.CloseWithError(runForDemo(ctx, out, "demo")) }()

	var answer strings.Builder
	var page, status string
	lines := bufio.NewScanner(printed)
	for lines.Scan() {
		if args, ok := strings.CutPrefix(lines.Text(), "  resolverd "); ok {
			if err := runForDemo(ctx, &answer, strings.Fields(args)...); err != nil {
				t.Error(err)
			}
		}
		if rest, ok := strings.CutPrefix(lines.Text(), "Watch it at "); ok {
			page = fetchForDemo(t, strings.Fields(rest)[0])
			status = fetchForDemo(t, strings.Fields(rest)[0]+"api/status")
			stop()
		}
	}
	if err := lines.Err(); err != nil || !strings.Contains(answer.String(), "2001:db8::80") {
		t.Errorf("the demo ended with %v, and its query gave\n%s", err, &answer)
	}
	if !strings.Contains(page, "Trace a name") {
		t.Errorf("its page is\n%s", page)
	}
	if !strings.Contains(strings.ReplaceAll(status, " ", ""), `"added":false`) {
		t.Errorf("its list is not one of the configuration:\n%s", status)
	}
}

func fetchForDemo(t *testing.T, url string) string {
	t.Helper()
	client := http.Client{Timeout: 30 * time.Second}
	response, err := client.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}
