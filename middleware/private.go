package middleware

import (
	"reflect"
	"sync"
	"unsafe"

	"github.com/gin-gonic/gin"
)

// The private fields of a gin.Context that a handover needs. A version of Gin
// that lacks one stops the program as it starts.
var (
	indexOf    = privateField[int8]("index")
	handlersOf = privateField[gin.HandlersChain]("handlers")
	lockOf     = privateField[sync.RWMutex]("mu")
	baseWriter = contextField("writermem", reflect.TypeOf(new(gin.Context).Copy().Writer).Elem())
)

func contextField(name string, kind reflect.Type) reflect.StructField {
	field, found := reflect.TypeFor[gin.Context]().FieldByName(name)
	if !found || field.Type != kind {
		panic(errGinChanged)
	}
	return field
}

func privateField[T any](name string) func(*gin.Context) *T {
	offset := contextField(name, reflect.TypeFor[T]()).Offset
	return func(c *gin.Context) *T { return (*T)(unsafe.Add(unsafe.Pointer(c), offset)) }
}

// baseWriterOf returns the writer that lies in c itself, under any that middleware has put on top.
func baseWriterOf(c *gin.Context) gin.ResponseWriter {
	return reflect.NewAt(baseWriter.Type, unsafe.Add(unsafe.Pointer(c), baseWriter.Offset)).Interface().(gin.ResponseWriter)
}
