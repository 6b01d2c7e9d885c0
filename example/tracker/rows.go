package main

import (
	"net/http"
	"slices"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/example/internal/web"
	"github.com/rbackit/rbackit/middleware"
)

// pageOf returns a function that reads a page of query's rows, with their actions.
func pageOf[T any, R row[T]](query *gorm.DB) func(rbackit.Page) ([]T, error) {
	query = query.Session(&gorm.Session{})
	return func(page rbackit.Page) ([]T, error) {
		rows, err := demo.Find[T](query, page)
		if err != nil {
			return nil, err
		}
		asked, _ := R(new(T)).actions()
		allowed, err := orgscope.Actions(query.Session(&gorm.Session{NewDB: true}), rows, asked...)
		for i := range allowed {
			_, actions := R(&rows[i]).actions()
			*actions = allowed[i]
		}
		return rows, err
	}
}

// inPath reads the row that the path names, with its actions.
func inPath[T any, R row[T]](c *gin.Context, db *gorm.DB) (row T, err error) {
	if err := db.WithContext(c).Take(&row, "id = ?", c.Param("id")).Error; err != nil {
		return row, err
	}
	asked, actions := R(&row).actions()
	allowed, err := orgscope.Actions(db.WithContext(c), []T{row}, asked...)
	if err == nil {
		*actions = allowed[0]
	}
	return row, err
}

// need is 403 unless action is among a row's. The plugin holds every call to the policy
// without it, but would give an empty list or a 404, and is not reached by a bad body.
func need(action string, allowed []string) error {
	if !slices.Contains(allowed, action) {
		return web.LacksHere(action)
	}
	return nil
}

// bind reads the body of a call, unless there is a refusal, which outranks a bad body.
func bind[T any](c *gin.Context, in *T, refusal error) bool {
	if refusal != nil {
		middleware.Abort(c, refusal)
		return false
	}
	return demo.Bind(c, in)
}

func list[T any, R row[T]](db *gorm.DB) gin.HandlerFunc {
	return func(c *gin.Context) { demo.Paged(c, pageOf[T, R](db.WithContext(c))) }
}

func get[T any, R row[T]](db *gorm.DB) gin.HandlerFunc {
	return func(c *gin.Context) {
		row, err := inPath[T, R](c, db)
		demo.Reply(c, http.StatusOK, row, err)
	}
}
