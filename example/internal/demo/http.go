package demo

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/middleware"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
)

// NewRouter returns a router with GET /healthz, which fails while auth cannot decide.
func NewRouter(auth *rbackit.Auth, guard *middleware.Guard) *gin.Engine {
	gin.SetMode(gin.ReleaseMode)
	r := gin.New()
	r.Use(gin.Recovery(), func(c *gin.Context) {
		c.Header("Cache-Control", "no-store")
		c.Header("X-Content-Type-Options", "nosniff")
		for i, param := range c.Params {
			c.Params[i].Value = storable(param.Value)
		}
	})
	r.GET("/healthz", guard.Public, func(c *gin.Context) {
		Reply(c, http.StatusOK, gin.H{"status": "ok"}, auth.Health())
	})
	return r
}

// storable replaces the bytes that PostgreSQL refuses in text, so that an id
// which holds them is a plain miss.
func storable(s string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "\uFFFD")
}

// Query returns a query parameter in a form that every database can compare.
func Query(c *gin.Context, name string) string { return storable(c.Query(name)) }

// Reply answers with err if there is one, or else with body as JSON.
func Reply[T any](c *gin.Context, status int, body T, err error) {
	if err != nil {
		middleware.Abort(c, err)
		return
	}
	c.JSON(status, body)
}

// Done answers with err if there is one, or else with 204.
func Done(c *gin.Context, err error) { Reply(c, http.StatusNoContent, struct{}{}, err) }

// Page reads the limit and offset parameters.
func Page(c *gin.Context) (rbackit.Page, error) {
	limit, err := strconv.Atoi(c.DefaultQuery("limit", strconv.Itoa(defaultLimit)))
	if err != nil || limit < 1 {
		return rbackit.Page{}, rbackit.ErrInvalid.WithMessage("The limit must be a whole number from 1 up")
	}
	offset, err := Offset(c, "offset")
	return rbackit.Page{Limit: min(limit, maxLimit), Offset: offset}, err
}

// Offset reads the named parameter as an offset.
func Offset(c *gin.Context, name string) (int, error) {
	offset, err := strconv.ParseInt(c.DefaultQuery(name, "0"), 10, 32)
	if err != nil || offset < 0 {
		return 0, rbackit.ErrInvalid.WithMessage("The offset must be a whole number from 0 up")
	}
	return int(offset), nil
}

// QueryWith returns the request's query, from its "?", with one parameter set.
func QueryWith(c *gin.Context, name, value string) string {
	query := c.Request.URL.Query()
	query.Set(name, value)
	return "?" + query.Encode()
}

// Find returns one page of the rows of query, newest first.
func Find[T any](query *gorm.DB, page rbackit.Page) ([]T, error) {
	rows := []T{}
	err := query.Order("id DESC").Limit(page.Limit).Offset(page.Offset).Find(&rows).Error
	return rows, err
}

// List answers with the page of query's rows that the request asks for.
func List[T any](c *gin.Context, query *gorm.DB) {
	Paged(c, func(page rbackit.Page) ([]T, error) { return Find[T](query, page) })
}

// Paged answers with what list returns for the page that the request asks for.
// A full page has a Link header that leads to the next.
func Paged[T any](c *gin.Context, list func(rbackit.Page) ([]T, error)) {
	page, err := Page(c)
	if err != nil {
		middleware.Abort(c, err)
		return
	}
	rows, err := list(page)
	if err == nil && len(rows) == page.Limit {
		c.Header("Link", "<"+c.Request.URL.EscapedPath()+QueryWith(c, "offset", strconv.Itoa(page.Offset+page.Limit))+`>; rel="next"`)
	}
	Reply(c, http.StatusOK, rows, err)
}
