package integration

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var updateAPI = flag.Bool("update-api", false, "rewrite testdata/api.txt")

// leak marks a declaration that would make a promise of an internal type.
const leak = " (internal)"

// An apiFile collects a line for each exported declaration of a source file.
type apiFile struct {
	pkg      string
	internal []string // the names under which it imports internal packages
	lines    []string
}

func (f *apiFile) add(name, kind string, parts ...ast.Expr) {
	for word := range strings.SplitSeq(name, ".") {
		if !token.IsExported(word) {
			return
		}
	}
	words := []string{kind}
	for _, part := range parts {
		if part != nil {
			words = append(words, types.ExprString(part))
		}
	}
	text := strings.Join(words, " ")
	if slices.ContainsFunc(f.internal, func(pkg string) bool { return strings.Contains(text, pkg+".") }) {
		text += leak
	}
	f.lines = append(f.lines, f.pkg+"."+name+" "+text)
}

// baseName is the name of a type without its pointer and package.
func baseName(typ ast.Expr) string {
	text := types.ExprString(typ)
	return text[strings.LastIndexAny(text, "*.")+1:]
}

func (f *apiFile) addMembers(owner, kind string, members *ast.FieldList) {
	for _, member := range members.List {
		if member.Names == nil {
			f.add(owner+"."+baseName(member.Type), "embedded", member.Type)
		}
		for _, name := range member.Names {
			f.add(owner+"."+name.Name, kind, member.Type)
		}
	}
}

func (f *apiFile) addType(spec *ast.TypeSpec) {
	switch typ := spec.Type.(type) {
	case *ast.StructType:
		f.add(spec.Name.Name, "struct")
		f.addMembers(spec.Name.Name, "field", typ.Fields)
	case *ast.InterfaceType:
		f.add(spec.Name.Name, "interface")
		f.addMembers(spec.Name.Name, "method", typ.Methods)
	default:
		f.add(spec.Name.Name, "type", typ)
	}
}

func (f *apiFile) visit(node ast.Node) bool {
	switch node := node.(type) {
	case *ast.File, *ast.GenDecl:
		return true
	case *ast.ImportSpec:
		if imported := strings.Trim(node.Path.Value, `"`); strings.HasPrefix(imported, module+"internal/") {
			if node.Name != nil {
				imported = node.Name.Name
			}
			f.internal = append(f.internal, path.Base(imported))
		}
	case *ast.TypeSpec:
		f.addType(node)
	case *ast.ValueSpec:
		for _, name := range node.Names {
			f.add(name.Name, "value", append([]ast.Expr{node.Type}, node.Values...)...)
		}
	case *ast.FuncDecl:
		if node.Recv == nil {
			f.add(node.Name.Name, "function", node.Type)
		} else {
			receiver := node.Recv.List[0].Type
			f.add(baseName(receiver)+"."+node.Name.Name, "method of", receiver, node.Type)
		}
	}
	return false
}

func exportedAPI(t *testing.T, packages ...string) (lines []string) {
	t.Helper()
	for _, pkg := range packages {
		sources, err := filepath.Glob(filepath.Join("..", pkg, "*.go"))
		must(t, err)
		for _, source := range sources {
			if strings.HasSuffix(source, "_test.go") {
				continue
			}
			syntax, err := parser.ParseFile(token.NewFileSet(), source, nil, parser.SkipObjectResolution)
			must(t, err)
			f := apiFile{pkg: pkg}
			ast.Inspect(syntax, f.visit)
			lines = append(lines, f.lines...)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(lines)))
}

func TestExportedAPIIsTheListedOne(t *testing.T) {
	exported := exportedAPI(t, "resolver", "iterate", "cache", "mqtype")
	if *updateAPI {
		must(t, os.WriteFile("testdata/api.txt", []byte(strings.Join(exported, "\n")+"\n"), 0o600))
	}
	listed := strings.Split(strings.TrimSpace(projectFile(t, "integration/testdata/api.txt")), "\n")
	for _, line := range listed {
		if !slices.Contains(exported, line) {
			t.Errorf("gone: %s", line)
		}
	}
	for _, line := range exported {
		if strings.HasSuffix(line, leak) {
			t.Errorf("belongs behind a private.Part: %s", line)
		} else if !slices.Contains(listed, line) {
			t.Errorf("new: %s", line)
		}
	}
	if t.Failed() {
		t.Log("if that is meant, run: go test ./integration -run ExportedAPI -update-api")
	}
}
