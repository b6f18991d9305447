package integration

import (
	"slices"
	"strings"
	"testing"
)

const module = "github.com/resolverd/resolverd/"

// layers are the folders from top to bottom. A package may import from its own line and from those below.
var layers = []string{
	"cmd/resolverd integration",
	"internal/lab",
	"internal/daemon",
	"internal/operate",
	"internal/serve",
	"internal/policy",
	"internal/persist",
	"resolver",
	"iterate",
	"cache",
	"internal/engine",
	"mqtype",
	"internal/dns",
	"internal/sys",
}

func layerOf(pkg string) int {
	holds := func(folder string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") }
	return slices.IndexFunc(layers, func(layer string) bool { return slices.ContainsFunc(strings.Fields(layer), holds) })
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
			t.Errorf("%s is in none of the folders that docs/architecture.md lists", pkg)
		}
		for _, path := range imports {
			if imported, ours := strings.CutPrefix(path, module); ours && layerOf(imported) >= 0 && layerOf(imported) < layerOf(pkg) {
				t.Errorf("%s imports %s, which is above it", pkg, imported)
			}
		}
	}
}

func TestPublicPackagesLinkNoneOfTheDaemonsLibraries(t *testing.T) {
	t.Parallel()
	for pkg, dependencies := range goList(t, "Deps", "./resolver", "./iterate", "./cache", "./mqtype") {
		for _, path := range dependencies {
			for _, heavy := range []string{"quic", "redis", "prometheus", "go.uber.org", "renameio"} {
				if strings.Contains(path, heavy) {
					t.Errorf("%s depends on %s", pkg, path)
				}
			}
		}
	}
}
