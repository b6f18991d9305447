package integration

import (
	"slices"
	"strings"
	"testing"
)

const module = "github.com/resolverd/resolverd/"

// layers are from top to bottom. A package may import from its own and from those below.
var layers = []string{
	"integration integration/soak integration/bench",
	"cmd/resolverd",
	`internal/demo internal/simulation internal/testbed internal/tree internal/daemon internal/admin internal/admin/page internal/stats internal/respond
	 internal/config internal/server internal/policy internal/hosts internal/zone internal/stub internal/shared internal/snapshot internal/trace`,
	"resolver",
	"iterate",
	"cache",
	"mqtype",
	`internal/wire internal/linkfmt internal/dnssec internal/transport internal/encrypted internal/budget internal/ede internal/observe
	 internal/present internal/private internal/reuse internal/testcert internal/textfile internal/zonefile internal/cookie internal/ratelimit internal/statefile internal/anchor internal/blocklist`,
}

func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return slices.Contains(strings.Fields(layer), pkg) })
}

// goList maps each package that the patterns match to a list that go list has about it.
func goList(t *testing.T, field string, patterns ...string) map[string][]string {
	t.Helper()
	must(t, dependOnSources())
	args := []string{"list", "-C", "..", "-f", `{{.ImportPath}} {{join .` + field + ` " "}}`}
	lists := make(map[string][]string)
	for line := range strings.Lines(output(t, "go", append(args, patterns...)...)) {
		words := strings.Fields(line)
		lists[strings.TrimPrefix(words[0], module)] = words[1:]
	}
	if len(lists) < len(patterns) {
		t.Fatalf("go list %s found only %v", patterns, lists)
	}
	return lists
}

func TestImportsPointDown(t *testing.T) {
	t.Parallel()
	for pkg, imports := range goList(t, "Imports", "./...") {
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer; add it to layers in integration/architecture_test.go", pkg)
		}
		for _, path := range imports {
			if imported, ours := strings.CutPrefix(path, module); ours && layerOf(imported) >= 0 && layerOf(imported) < layerOf(pkg) {
				t.Errorf("%s imports %s, which is above it", pkg, imported)
			}
		}
	}
}

func TestPublicPackagesNeedNoQUICRedisOrPrometheus(t *testing.T) {
	t.Parallel()
	for pkg, dependencies := range goList(t, "Deps", "./resolver", "./iterate", "./cache", "./mqtype") {
		for _, path := range dependencies {
			for _, heavy := range []string{"quic", "redis", "prometheus"} {
				if strings.Contains(path, heavy) {
					t.Errorf("%s depends on %s", pkg, path)
				}
			}
		}
	}
}
