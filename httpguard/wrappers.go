package httpguard

import (
	"net/http"
	"reflect"
	"runtime"
	"strings"
	"unsafe"
)

// http.StripPrefix and chi's Mount keep their handler in a closure, which no API
// opens. Both are read here as the compiler lays them out: the code's address,
// then the captured variables. With another layout they stay closed, like any
// other handler.

type stripPrefixClosure struct {
	_      uintptr
	prefix string
	next   http.Handler
}

type mountClosure struct {
	_, _ uintptr // the code and the router
	next http.Handler
}

func closureOf[T any](f http.HandlerFunc) *T { return *(**T)(unsafe.Pointer(&f)) }

// sourceOf is the same for each copy of a function that the compiler has inlined.
func sourceOf(f http.HandlerFunc) (file string, line int) {
	return runtime.FuncForPC(address(f)).FileLine(address(f))
}

// strippedBy returns the arguments of http.StripPrefix, or nil if it did not make f.
func strippedBy(f http.HandlerFunc) (prefix string, next http.Handler) {
	sample, ok := http.StripPrefix("/", http.DefaultServeMux).(http.HandlerFunc)
	if !ok || closureOf[stripPrefixClosure](sample).next != http.Handler(http.DefaultServeMux) {
		return "", nil
	}
	file, line := sourceOf(f)
	if wantFile, wantLine := sourceOf(sample); file != wantFile || line != wantLine {
		return "", nil
	}
	closure := closureOf[stripPrefixClosure](f)
	return closure.prefix, closure.next
}

// mountedBy returns what chi's Mount was given, or nil if it did not make f. There
// is no sample to check the layout by, so it only compares with known types.
func mountedBy(f http.HandlerFunc) http.Handler {
	if !strings.HasPrefix(runtime.FuncForPC(address(f)).Name(), chiPackage+".(*Mux).Mount.") {
		return nil
	}
	next := closureOf[mountClosure](f).next
	if is[*http.ServeMux](next) || is[*guarded](next) || is[http.HandlerFunc](next) {
		return next
	}
	return nil
}

func is[T http.Handler](h http.Handler) bool {
	_, ok := h.(T)
	return ok
}

// address is the same for all values of one method, whatever their receivers.
func address[F any](function F) uintptr { return reflect.ValueOf(function).Pointer() }
