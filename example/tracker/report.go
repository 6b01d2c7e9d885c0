package main

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/rbackit/rbackit/example/internal/demo"
)

type reportRow struct {
	Project string `json:"project"`
	Issues  int    `json:"issues"`
	Cost    *int64 `json:"cost"`
}

// report has no condition. The plugin leaves the rows and the costs that the caller may read.
func (t *tracker) report(c *gin.Context) ([]reportRow, error) {
	rows := []reportRow{}
	err := t.db.WithContext(c).Raw(`
		SELECT p.name AS project, count(i.id) AS issues, sum(i.cost) AS cost
		FROM projects p LEFT JOIN issues i ON i.project_id = p.id
		GROUP BY p.id, p.name ORDER BY p.name`).Scan(&rows).Error
	return rows, err
}

func (t *tracker) getReport(c *gin.Context) {
	rows, err := t.report(c)
	demo.Reply(c, http.StatusOK, rows, err)
}

func (t *tracker) reportPage(c *gin.Context) (gin.H, error) {
	rows, err := t.report(c)
	return gin.H{"Rows": rows}, err
}
