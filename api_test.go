package rbackit_test

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const apiRecord = "testdata/api.txt"

var recordAPI = flag.Bool("record-api", false, "write the exported names to "+apiRecord)

// The record makes each change to the API show in a review.
func TestTheRecordOfTheAPIIsCurrent(t *testing.T) {
	now := exportedAPI(t)
	if *recordAPI {
		must(t, os.WriteFile(apiRecord, []byte(strings.Join(now, "")), 0o600))
	}
	text, err := os.ReadFile(apiRecord)
	must(t, err)
	recorded := slices.Collect(strings.Lines(string(text)))
	for _, line := range recorded {
		if !slices.Contains(now, line) {
			t.Errorf("removed or changed; say so in CHANGELOG.md, and run go test . -run API -record-api: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(recorded, line) {
			t.Errorf("new; if users need it, run go test . -run API -record-api: %s", line)
		}
		if strings.Contains(line, "casbin") || strings.Contains(line, "/internal/") {
			t.Errorf("shows a type that is not ours to promise: %s", line)
		}
	}
}

func exportedAPI(t *testing.T) (lines []string) {
	out, err := exec.Command("go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}", ".", "./middleware", "./httpguard", "./rbackittest", "./adapters/gormstore", "./adapters/jwtauth", "./adapters/orgscope").Output()
	must(t, err)
	for listed := range strings.Lines(string(out)) {
		path, file, _ := strings.Cut(strings.TrimSpace(listed), " ")
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(file) }).Import(path)
		must(t, err)
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				for _, line := range declare(object) {
					lines = append(lines, pkg.Name()+": "+line+"\n")
				}
			}
		}
	}
	slices.Sort(lines)
	return lines
}

func declare(object types.Object) []string {
	name := object.Name()
	switch object := object.(type) {
	case *types.Func:
		return []string{"func " + name + spell(object.Type())}
	case *types.Const:
		return []string{"const " + name + " " + spell(object.Type()) + " = " + object.Val().String()}
	case *types.Var:
		return []string{"var " + name + " " + spell(object.Type())}
	}
	var lines []string
	switch shape := object.Type().Underlying().(type) {
	case *types.Struct:
		lines = append(lines, fmt.Sprintf("type %s struct, comparable: %v", name, types.Comparable(shape)))
		for i := range shape.NumFields() {
			if field := shape.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace(fmt.Sprintf("field %s.%s %s %s", name, field.Name(), spell(field.Type()), shape.Tag(i))))
			}
		}
	case *types.Interface:
		// One line, since a new method breaks those who implement the interface.
		var methods []string
		for method := range shape.Methods() {
			if !method.Exported() {
				return []string{"type " + name + " interface, sealed"}
			}
			methods = append(methods, method.Name()+spell(method.Type()))
		}
		return []string{"type " + name + " interface{" + strings.Join(methods, "; ") + "}"}
	default:
		lines = append(lines, "type "+name+" "+spell(shape))
	}
	onValue := types.NewMethodSet(object.Type())
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if m := method.Obj(); m.Exported() {
			receiver := name
			if onValue.Lookup(m.Pkg(), m.Name()) == nil {
				receiver = "*" + name
			}
			lines = append(lines, fmt.Sprintf("method (%s) %s%s", receiver, m.Name(), spell(m.Type())))
		}
	}
	return lines
}

// spell leaves out the names of parameters, which are free to change.
func spell(typ types.Type) string {
	if signature, ok := typ.(*types.Signature); ok {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var vars []*types.Var
			for v := range tuple.Variables() {
				vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
			}
			return types.NewTuple(vars...)
		}
		typ = types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
	}
	return strings.TrimPrefix(types.TypeString(typ, func(p *types.Package) string {
		if strings.Contains(p.Path(), "/internal/") {
			return p.Path()
		}
		return p.Name()
	}), "func")
}
