package main

import (
	"net/http"

	"github.com/gin-gonic/gin"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/example/internal/demo"
	"github.com/rbackit/rbackit/middleware"
)

// record is a pointer to a model that embeds Record.
type record[T any] interface {
	*T
	reset()
}

func (r *Record) reset() { *r = Record{} }

func list[T any](db *gorm.DB) gin.HandlerFunc {
	return func(c *gin.Context) { demo.List[T](c, db.WithContext(c)) }
}

func create[T any, R record[T]](db *gorm.DB) gin.HandlerFunc {
	return func(c *gin.Context) {
		var row T
		if demo.Bind(c, &row) {
			R(&row).reset() // the body does not choose the id or the date
			demo.Reply(c, http.StatusCreated, &row, db.WithContext(c).Create(&row).Error)
		}
	}
}

func remove[T any](db *gorm.DB) gin.HandlerFunc {
	return func(c *gin.Context) {
		id, err := idParam(c)
		if err == nil {
			err = orgscope.Found(db.WithContext(c).Delete(new(T), "id = ?", id))
		}
		demo.Done(c, err)
	}
}

func idParam(c *gin.Context) (string, error) {
	id := demo.Query(c, "id")
	if id == "" {
		return "", rbackit.ErrInvalid.WithMessage("Say which one with ?id=")
	}
	return id, nil
}

func (m *mailer) rotateSecret(c *gin.Context) {
	var in struct {
		ID string `json:"id" binding:"required"`
	}
	if !demo.Bind(c, &in) {
		return
	}
	var hook Webhook
	if err := m.db.WithContext(c).Take(&hook, "id = ?", in.ID).Error; err != nil {
		middleware.Abort(c, err)
		return
	}
	// Without Select, Save would bring back a webhook that was deleted just now.
	err := orgscope.Found(m.db.WithContext(c).Select("SigningKey", "RotatedAt").Save(&hook))
	demo.Reply(c, http.StatusOK, &hook, err)
}

// updateTemplate changes only the fields that the body names.
func (m *mailer) updateTemplate(c *gin.Context) {
	var in struct {
		Name *string `binding:"required_without=Body,omitnil,notblank,max=100"`
		Body *string `binding:"omitnil,max=20000"`
	}
	var template Template
	id, err := idParam(c)
	if err == nil {
		err = m.db.WithContext(c).Take(&template, "id = ?", id).Error
	}
	if err != nil {
		middleware.Abort(c, err)
	} else if demo.Bind(c, &in) {
		demo.Reply(c, http.StatusOK, &template, m.db.WithContext(c).Model(&template).Updates(in).Error)
	}
}
