package web

import (
	"sort"
	"strconv"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/example/internal/demo"
)

// PageSize is the number of rows on a page.
const PageSize = 20

// List is one page of rows, for {{range .Rows}} and {{template "pager" .}}.
type List[T any] struct {
	Rows         []T
	Newer, Older string // links, empty at either end
}

// Rows returns the page of query's rows that the request asks for, newest first.
func Rows[T any](c *gin.Context, query *gorm.DB) (List[T], error) {
	return Paged(c, func(page rbackit.Page) ([]T, error) { return demo.Find[T](query, page) })
}

// Paged returns what list gives for the page that the request asks for.
func Paged[T any](c *gin.Context, list func(rbackit.Page) ([]T, error)) (List[T], error) {
	return PagedBy(c, "offset", list)
}

// PagedBy is [Paged] for a second list on a page, whose offset is in the named parameter.
func PagedBy[T any](c *gin.Context, name string, list func(rbackit.Page) ([]T, error)) (List[T], error) {
	offset, err := demo.Offset(c, name)
	if err != nil {
		return List[T]{}, err
	}
	rows, err := list(rbackit.Page{Limit: PageSize + 1, Offset: offset})
	if len(rows) == 0 && offset > 0 && err == nil { // the page has lost its rows, so show the last one
		pages := sort.Search(offset/PageSize+1, func(i int) bool {
			first, _ := list(rbackit.Page{Limit: 1, Offset: i * PageSize}) // the call below reports a failure
			return len(first) == 0
		})
		offset = max(pages-1, 0) * PageSize
		rows, err = list(rbackit.Page{Limit: PageSize + 1, Offset: offset})
	}
	link := func(offset int) string { return demo.QueryWith(c, name, strconv.Itoa(offset)) }
	shown := List[T]{Rows: rows[:min(len(rows), PageSize)]}
	if offset > 0 {
		shown.Newer = link(max(offset-PageSize, 0))
	}
	if len(rows) > PageSize {
		shown.Older = link(offset + PageSize)
	}
	return shown, err
}
