package integration

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// inspectSource visits every node of the project's Go files, for all platforms, but not of its tests.
func inspectSource(t *testing.T, visit func(at token.Position, node ast.Node)) {
	t.Helper()
	files := token.NewFileSet()
	must(t, filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		syntax, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(syntax) {
			visit(files.Position(node.Pos()), node)
		}
		return nil
	}))
}

// changesState reports whether a statement does anything but declare new variables.
func changesState(header ast.Stmt) bool {
	assignment, ok := header.(*ast.AssignStmt)
	if ok {
		return assignment.Tok != token.DEFINE
	}
	return header != nil
}

func isConjunction(operand ast.Expr) bool {
	binary, ok := operand.(*ast.BinaryExpr)
	return ok && binary.Op == token.LAND
}

// brokenRule names the rule of plain code that a node breaks, if any.
func brokenRule(node ast.Node) string {
	var header ast.Stmt
	switch node := node.(type) {
	case *ast.IfStmt:
		header = node.Init
	case *ast.SwitchStmt:
		header = node.Init
	case *ast.TypeSwitchStmt:
		header = node.Init
	case *ast.BinaryExpr:
		if node.Op == token.LOR && (isConjunction(node.X) || isConjunction(node.Y)) {
			return "&& is mixed with || without brackets"
		}
	case *ast.CaseClause: // the arms of a select are CommClauses, and may be empty
		if len(node.Body) == 0 {
			return "a case is empty"
		}
	}
	if changesState(header) {
		return "a header changes state"
	}
	return ""
}

func TestSourceIsPlain(t *testing.T) {
	inspectSource(t, func(at token.Position, node ast.Node) {
		if rule := brokenRule(node); rule != "" {
			t.Errorf("%s: %s", at, rule)
		}
	})
}

func TestRulesOfPlainCode(t *testing.T) {
	for statement, plain := range map[string]bool{
		"if err := f(); err != nil {}":  true,
		"if err = f(); err != nil {}":   false,
		"if n++; n > 1 {}":              false,
		"if f(); done {}":               false,
		"switch n += 2; n {}":           false,
		"switch v = f(); v.(type) {}":   false,
		"_ = a || (b && c)":             true,
		"_ = a || b && c":               false,
		"_ = a && b || c":               false,
		"switch { case a: f() }":        true,
		"switch { case a: }":            false,
		"select { case <-c: default: }": true,
	} {
		syntax, err := parser.ParseExpr("func() {" + statement + "}")
		must(t, err)
		broken := slices.ContainsFunc(slices.Collect(ast.Preorder(syntax)), func(node ast.Node) bool { return brokenRule(node) != "" })
		if broken == plain {
			t.Errorf("%s: taken for plain is %t, want %t", statement, !broken, plain)
		}
	}
}

func TestPrivateSideIsReachedOnlyForWiring(t *testing.T) {
	const limit = 10
	var uses []string
	inspectSource(t, func(at token.Position, node ast.Node) {
		selector, ok := node.(*ast.SelectorExpr)
		if !ok || selector.Sel.Name != "Of" {
			return
		}
		if pkg, ok := selector.X.(*ast.Ident); ok && pkg.Name == "private" {
			uses = append(uses, at.String())
		}
	})
	if len(uses) > limit {
		t.Errorf("private.Of is used %d times, and %d is the limit; pass on the interface it returns:\n%s", len(uses), limit, strings.Join(uses, "\n"))
	}
}
