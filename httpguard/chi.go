package httpguard

import (
	"cmp"
	"net/http"
	"reflect"
	"strings"
)

// This file calls chi's exported API by reflection, so that an app on a ServeMux
// does not link chi.

const chiPackage = "github.com/go-chi/chi/v5"

// isChiRouter reports whether v is a chi.Routes.
func isChiRouter(v reflect.Value) bool {
	if !v.IsValid() {
		return false
	}
	method := v.MethodByName("Middlewares")
	return method.IsValid() && method.Type().NumOut() == 1 && method.Type().Out(0).PkgPath() == chiPackage && v.MethodByName("Routes").IsValid()
}

// chiChain returns the fields of a *chi.ChainHandler, and nil for any other handler.
func chiChain(handler http.Handler) (endpoint http.Handler, _ []middleware) {
	v := reflect.Indirect(reflect.ValueOf(handler))
	if !v.IsValid() || v.Type().PkgPath() != chiPackage || v.Type().Name() != "ChainHandler" {
		return nil, nil
	}
	return as[http.Handler](v.FieldByName("Endpoint")), as[[]middleware](v.FieldByName("Middlewares"))
}

func (w *walk) visitChi(router reflect.Value, outer place) {
	routes := router.MethodByName("Routes").Call(nil)[0]
	if routes.Len() > 0 && !isInline(router) {
		outer = outer.behindAny(middlewaresOf(router))
	}
	for _, route := range routes.Seq2() {
		pattern := route.FieldByName("Pattern").String()
		p := outer.at(cmp.Or(outer.mountedAt(), outer.stripped) + pattern)
		p.chiPath += pattern
		handlers := as[map[string]http.Handler](route.FieldByName("Handlers"))
		if mounted := route.FieldByName("SubRoutes"); !mounted.IsNil() {
			_, inline := chiChain(handlers["*"])
			w.visitChi(mounted.Elem(), p.behindAny(inline))
		}
		for method, handler := range handlers { // a mount has only those that were added on top of it
			if p.method = method; method != "*" { // chi lists such a route under each method too
				w.visit(handler, p)
			}
		}
	}
}

// mountedAt is the start of the path that an outer chi router has used up.
func (p place) mountedAt() string {
	if p.chiPath == "" {
		return ""
	}
	return strings.TrimSuffix(p.path, "/*")
}

func middlewaresOf(router reflect.Value) []middleware {
	return as[[]middleware](router.MethodByName("Middlewares").Call(nil)[0])
}

// isInline reports whether Group or With returned router. Such a router serves
// all the routes of its parent, but runs its middleware only on those that it
// added, which have it in their chain. Only it passes its middleware on to With.
func isInline(router reflect.Value) bool {
	with := router.MethodByName("With")
	return with.IsValid() && len(middlewaresOf(with.Call(nil)[0])) > 0
}

func as[T any](v reflect.Value) (value T) {
	reflect.ValueOf(&value).Elem().Set(v)
	return value
}
