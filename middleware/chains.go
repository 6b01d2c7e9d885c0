package middleware

import (
	"errors"
	"reflect"
	"slices"

	"github.com/gin-gonic/gin"
)

// chain is a route with all its handlers, those of its groups first.
type chain struct {
	method, path string
	handlers     gin.HandlersChain
}

var errGinChanged = errors.New("rbackit: cannot work with this version of Gin; upgrade rbackit")

// chainsOf reads the engine's routing trees, because Routes shows only each
// route's last handler. It depends on Gin's private fields, and
// fails if what it finds differs from Routes.
func chainsOf(engine *gin.Engine) (chains []chain, err error) {
	defer func() {
		if recover() != nil { // a field is gone or has another type
			chains, err = nil, errGinChanged
		}
	}()
	var walk func(method, path string, node reflect.Value)
	walk = func(method, path string, node reflect.Value) {
		path += node.FieldByName("path").String()
		if field := node.FieldByName("handlers"); field.Len() > 0 {
			handlers := reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem().Interface().(gin.HandlersChain)
			chains = append(chains, chain{method, path, handlers})
		}
		children := node.FieldByName("children")
		for i := range children.Len() {
			walk(method, path, children.Index(i).Elem())
		}
	}
	trees := reflect.ValueOf(engine).Elem().FieldByName("trees")
	for i := range trees.Len() {
		walk(trees.Index(i).FieldByName("method").String(), "", trees.Index(i).FieldByName("root").Elem())
	}
	same := func(c chain, r gin.RouteInfo) bool {
		return c.method == r.Method && c.path == r.Path && address(c.handlers.Last()) == address(r.HandlerFunc)
	}
	if !slices.EqualFunc(chains, engine.Routes(), same) {
		return nil, errGinChanged
	}
	return chains, nil
}

// address is the same for all values of one method, whatever their receivers.
func address(h gin.HandlerFunc) uintptr { return reflect.ValueOf(h).Pointer() }
