package policy

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/policy/blocklist"
)

func listOfRules(t *testing.T, name string, action Action, rules string) List {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	source, err := blocklist.Open(blocklist.Config{Location: path})
	if err != nil {
		t.Fatal(err)
	}
	return List{Name: name, Source: source, Action: action}
}

func TestWhichRuleDecides(t *testing.T) {
	f := newFilter([]List{
		listOfRules(t, "one", NameError, "0.0.0.0 host.test\n||ads.test^\n||Pat*.test^\n@@||soft.test^\n||bad.test^\n/^worse/\n||mine.test^$important\n||own.test^$badfilter"),
		listOfRules(t, "two", NameError, "||ads.test^\n@@|ok.ads.test^\n||x.soft.test^$important\n@@||y.x.soft.test^$important\n||bad.test^$badfilter\n||own.test^$important"),
		listOfRules(t, "own", Allow, "mine.test\nshop.test\n||own.test^\n/^worse/$badfilter"),
	}, netip.Prefix{})
	for _, c := range []struct {
		question, name string
		want           Finding
	}{
		{"host.test", "host.test", Finding{"one", "host.test", false}},
		{"x.ads.test", "x.ads.test", Finding{"one", "||ads.test^", false}},
		{"pat1.test", "pat1.test", Finding{"one", "||Pat*.test^", false}},
		{"ok.ads.test", "ok.ads.test", Finding{"two", "@@|ok.ads.test^", true}},
		{"x.soft.test", "x.soft.test", Finding{"two", "||x.soft.test^$important", false}},
		{"y.x.soft.test", "y.x.soft.test", Finding{"two", "@@||y.x.soft.test^$important", true}},
		{"mine.test", "mine.test", Finding{"own", "mine.test", true}},
		{"own.test", "own.test", Finding{"own", "||own.test^", true}},
		{"soft.test", "ads.test", Finding{"one", "@@||soft.test^", true}},
		{"soft.test", "x.soft.test", Finding{"two", "||x.soft.test^$important", false}},
		{"shop.test", "x.soft.test", Finding{"own", "shop.test", true}},
		{"soft.test", "soft.test", Finding{}},
		{"shop.test", "shop.test", Finding{}},
		{"bad.test", "bad.test", Finding{}},
		{"worse.test", "worse.test", Finding{}},
	} {
		question, name := wire.MustName(c.question), wire.MustName(c.name)
		got, found := f.explain(question, name, dns.TypeA)
		if got != c.want || found != (c.want != Finding{}) {
			t.Errorf("%s from %s: %+v, %v; want %+v", c.name, c.question, got, found, c.want)
		}
		a := engine.Answer{Type: dns.TypeA}
		if question != name {
			a.Answer = []wire.RRset{{Name: question, Type: dns.TypeCNAME}}
		}
		if blocked := f.match(&engine.Client{}, name, &a) != nil; blocked != (found && !got.Allows) {
			t.Errorf("%s from %s: blocked is %v, against %+v", c.name, c.question, blocked, got)
		}
	}
}

func TestANameIsMatchedOnceForAllTypes(t *testing.T) {
	listed := newFilter([]List{listOfRules(t, "ads", NameError, "||ad*.test^")}, netip.Prefix{})
	emptied := newFilter([]List{listOfRules(t, "ads", NameError, "")}, netip.Prefix{})
	req := engine.Request{MemoRoom: new(engine.Memo)}
	name := wire.MustName("ads.test")
	req.OpenMemo()
	listed.match(&req.Client, name, &engine.Answer{Type: dns.TypeA})
	if emptied.match(&req.Client, name, &engine.Answer{Type: dns.TypeAAAA}) == nil {
		t.Error("the list was read for the second type")
	}
	req.OpenMemo()
	if emptied.match(&req.Client, name, &engine.Answer{Type: dns.TypeA}) != nil {
		t.Error("the next query has the note of the last")
	}
}
