package main

import (
	"net/http"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

// entry is a pointer to a model with one text that its user writes.
type entry[T any] interface {
	*T
	text() *string
}

// A collection is the handlers of one personal model. None of them says whose
// rows it means: the plugin does.
type collection[T any, E entry[T]] struct {
	db     *gorm.DB
	column string // of the text
	param  string // of a row's id
	// under returns a row with only the parent that the path names. It is nil for
	// a model that has none.
	under func(*gin.Context) T
}

// mount adds all five routes to a guarded group.
func (k collection[T, E]) mount(group *gin.RouterGroup) {
	group.GET("", k.list)
	group.POST("", k.create)
	group.GET("/:"+k.param, k.get)
	group.PATCH("/:"+k.param, k.update)
	group.DELETE("/:"+k.param, k.remove)
}

func (k collection[T, E]) blank(c *gin.Context) *T {
	var row T
	if k.under != nil {
		row = k.under(c)
	}
	return &row
}

func (k collection[T, E]) all(c *gin.Context) *gorm.DB { return k.db.WithContext(c).Where(k.blank(c)) }
func (k collection[T, E]) one(c *gin.Context) *gorm.DB {
	return k.all(c).Where("id = ?", c.Param(k.param))
}

func (k collection[T, E]) list(c *gin.Context) { demo.List[T](c, k.all(c)) }

func (k collection[T, E]) create(c *gin.Context) {
	var in T
	if demo.Bind(c, &in) {
		row := k.blank(c)
		*E(row).text() = *E(&in).text()
		demo.Reply(c, http.StatusCreated, row, k.db.WithContext(c).Create(row).Error)
	}
}

func (k collection[T, E]) get(c *gin.Context) {
	var row T
	demo.Reply(c, http.StatusOK, &row, k.one(c).Take(&row).Error)
}

func (k collection[T, E]) update(c *gin.Context) {
	var row, in T
	if err := k.one(c).Take(&row).Error; err != nil {
		middleware.Abort(c, err)
	} else if demo.Bind(c, &in) {
		demo.Reply(c, http.StatusOK, &row, orgscope.Found(k.db.WithContext(c).Model(&row).Update(k.column, *E(&in).text())))
	}
}

func (k collection[T, E]) remove(c *gin.Context) {
	demo.Done(c, orgscope.Found(k.one(c).Delete(new(T))))
}
