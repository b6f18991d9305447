package integration

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
)

// publicPackages each come after those that they import.
var publicPackages = []string{"mqtype", "cache", "iterate", "resolver"}

// compiled returns an importer of the public packages of the module in dir, and of all that they import.
func compiled(t *testing.T, dir string) types.Importer {
	t.Helper()
	must(t, dependOnSources())
	args := []string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, name := range publicPackages {
		args = append(args, module+name)
	}
	var complaints strings.Builder
	list := command(t.Context(), "go", args...) // with no time limit, since it may compile from a cold cache
	list.Dir, list.Stderr = dir, &complaints
	lines, err := list.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", list, err, &complaints)
	}
	exportFiles := make(map[string]string)
	for line := range strings.Lines(string(lines)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exportFiles[path] = file
	}
	return importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})
}

// An overlay imports its own packages in place of those of another importer.
type overlay struct {
	own   map[string]*types.Package
	other types.Importer
}

func (o overlay) Import(path string) (*types.Package, error) {
	if pkg, ok := o.own[path]; ok {
		return pkg, nil
	}
	return o.other.Import(path)
}

func declarationsFile(name string) string { return filepath.Join(releasedDir, "api", name+".go") }

// releasedAPI reads the declarations of the release. They are source text, which every later
// version of Go reads; the export data that the apidiff command writes has no such promise.
func releasedAPI(t *testing.T, dependencies types.Importer) types.Importer {
	t.Helper()
	released := overlay{make(map[string]*types.Package), dependencies}
	checker := types.Config{Importer: released, IgnoreFuncBodies: true}
	files := token.NewFileSet()
	for _, name := range publicPackages {
		syntax, err := parser.ParseFile(files, declarationsFile(name), nil, parser.SkipObjectResolution)
		must(t, err)
		released.own[module+name], err = checker.Check(module+name, files, []*ast.File{syntax}, nil)
		must(t, err)
	}
	return released
}

func publicPackage(t *testing.T, from types.Importer, name string) *types.Package {
	t.Helper()
	pkg, err := from.Import(module + name)
	must(t, err)
	return pkg
}

// releaseSourceVariable names a checkout whose API is to be recorded as the released one.
const releaseSourceVariable = "RESOLVERD_RELEASE_SOURCE"

func TestAPIIsCompatibleWithTheRelease(t *testing.T) {
	t.Parallel()
	if dir := os.Getenv(releaseSourceVariable); dir != "" {
		recordAPI(t, compiled(t, dir))
	}
	current := compiled(t, "..")
	released := releasedAPI(t, current)
	for _, name := range publicPackages {
		for _, change := range apidiff.Changes(publicPackage(t, released, name), publicPackage(t, current, name)).Changes {
			if change.Compatible {
				t.Logf("compatible: %s: %s", name, change.Message)
			} else {
				t.Errorf("incompatible: %s: %s", name, change.Message)
			}
		}
	}
}

func recordAPI(t *testing.T, release types.Importer) {
	t.Helper()
	for _, name := range publicPackages {
		source, _ := declarationsOf(t, publicPackage(t, release, name))
		must(t, os.WriteFile(declarationsFile(name), source, 0o600))
	}
	recorded := releasedAPI(t, release)
	for _, name := range publicPackages {
		if report := apidiff.Changes(publicPackage(t, release, name), publicPackage(t, recorded, name)); len(report.Changes) > 0 {
			t.Errorf("the recorded declarations of %s differ from the real ones:\n%s", name, report)
		}
	}
}

func TestAPIMentionsNoInternalType(t *testing.T) {
	t.Parallel()
	current := compiled(t, "..")
	for _, name := range publicPackages {
		source, imports := declarationsOf(t, publicPackage(t, current, name))
		for _, path := range imports {
			if strings.HasPrefix(path, module+"internal/") {
				t.Errorf("%s exports a type of %s, which belongs behind a private.Part:\n%s", name, path, source)
			}
		}
	}
}
