package integration

import (
	"fmt"
	"go/format"
	"go/types"
	"maps"
	"slices"
	"strings"
	"testing"
)

// A declarations is the exported API of a package, being written as Go source without bodies.
type declarations struct {
	pkg     *types.Package
	imports map[string]bool
	text    strings.Builder
}

// declarationsOf returns the exported API of a package as a Go file, and the packages that this mentions.
func declarationsOf(t *testing.T, pkg *types.Package) (source []byte, imports []string) {
	t.Helper()
	d := &declarations{pkg: pkg, imports: make(map[string]bool)}
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			d.writeObject(object)
		}
	}
	imports = slices.Sorted(maps.Keys(d.imports))
	source = fmt.Appendf(nil, "// Code generated from the release; see ../README.md. DO NOT EDIT.\n\npackage %s\n\nimport (\n", pkg.Name())
	for _, path := range imports {
		source = fmt.Appendf(source, "%q\n", path)
	}
	source, err := format.Source(fmt.Appendf(source, ")\n%s", &d.text))
	must(t, err)
	return source, imports
}

func (d *declarations) qualify(other *types.Package) string {
	if other == d.pkg {
		return ""
	}
	d.imports[other.Path()] = true
	return other.Name()
}

func (d *declarations) typeText(typ types.Type) string { return types.TypeString(typ, d.qualify) }

func (d *declarations) writeObject(object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		typ := d.typeText(object.Type())
		if strings.HasPrefix(typ, "untyped ") {
			typ = ""
		}
		fmt.Fprintf(&d.text, "\nconst %s %s = %s\n", object.Name(), typ, object.Val().ExactString())
	case *types.TypeName:
		d.writeType(object)
	default:
		fmt.Fprintf(&d.text, "\n%s\n", types.ObjectString(object, d.qualify))
	}
}

func (d *declarations) writeType(name *types.TypeName) {
	typ := name.Type()
	if name.IsAlias() {
		fmt.Fprintf(&d.text, "\ntype %s = %s\n", name.Name(), d.typeText(types.Unalias(typ)))
		return
	}
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		d.writeStruct(name.Name(), fields)
	} else {
		fmt.Fprintf(&d.text, "\ntype %s %s\n", name.Name(), d.typeText(typ.Underlying()))
	}
	// The method sets include what is promoted from embedded fields.
	byValue := types.NewMethodSet(typ)
	for method := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
		if !method.Obj().Exported() {
			continue
		}
		receiver := name.Name()
		if byValue.Lookup(d.pkg, method.Obj().Name()) == nil {
			receiver = "*" + receiver
		}
		fmt.Fprintf(&d.text, "\nfunc (%s) %s%s\n", receiver, method.Obj().Name(), strings.TrimPrefix(d.typeText(method.Type()), "func"))
	}
}

func (d *declarations) writeStruct(name string, fields *types.Struct) {
	fmt.Fprintf(&d.text, "\ntype %s struct {\n", name)
	d.writeFields(fields)
	if !types.Comparable(fields) {
		d.text.WriteString("_ [0]func() // not comparable\n")
	}
	d.text.WriteString("}\n")
}

// writeFields includes the exported fields that are promoted from an unexported embedded struct.
func (d *declarations) writeFields(fields *types.Struct) {
	for field := range fields.Fields() {
		if field.Exported() {
			fmt.Fprintf(&d.text, "%s %s\n", field.Name(), d.typeText(field.Type()))
		} else if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			d.writeFields(inner)
		}
	}
}
