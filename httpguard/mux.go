package httpguard

import (
	"errors"
	"net/http"
	"reflect"
)

var errMuxChanged = errors.New("rbackit: cannot read the routes of a ServeMux in this version of Go; upgrade rbackit")

// entriesOf returns the handlers of mux by pattern. ServeMux has no call for
// that, so this reads its private routing tree, and fails if that has changed.
func entriesOf(mux *http.ServeMux) (entries map[string]http.Handler, err error) {
	defer func() {
		if recover() != nil { // a field is gone or has another type
			entries, err = nil, errMuxChanged
		}
	}()
	entries = map[string]http.Handler{}
	var visit func(v reflect.Value)
	visit = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			visit(v.Elem())
		case reflect.Slice, reflect.Map:
			for _, item := range v.Seq2() {
				visit(item)
			}
		case reflect.Struct:
			if h := v.FieldByName("handler"); h.IsValid() && !h.IsNil() {
				entries[v.FieldByName("pattern").Elem().FieldByName("str").String()] = *(*http.Handler)(h.Addr().UnsafePointer())
			}
			for i := range v.NumField() {
				visit(v.Field(i))
			}
		}
	}

	visit(reflect.ValueOf(mux).Elem().FieldByName("tree"))
	if len(entries) == 0 { // as with GODEBUG=httpmuxgo121=1
		return nil, errors.New("rbackit: found no routes in a ServeMux; add them before calling Verify")
	}
	return entries, nil
}
