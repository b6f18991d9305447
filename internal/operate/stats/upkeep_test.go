package stats

import (
	"testing"
	"time"
)

func TestListsWithOneNameShowAsTheWorstOfThem(t *testing.T) {
	older, newer := time.Unix(1000, 0), time.Unix(2000, 0)
	got := worstByName([]ListHealth{
		{Kind: Blocklist, Name: "ads", LastSuccess: older, Refresh: time.Hour, Failing: true, Failures: 2},
		{Kind: Blocklist, Name: "ads", LastSuccess: newer, Failures: 1},
		{Kind: Allowlist, Name: "ads", LastSuccess: newer},
	})
	want := ListHealth{Kind: Blocklist, Name: "ads", LastSuccess: older, Refresh: time.Hour, Failing: true, Failures: 3}
	if len(got) != 2 || got[[2]label{{"kind", "block"}, {"list", "ads"}}] != want {
		t.Errorf("got %+v, want two, with %+v", got, want)
	}
}
