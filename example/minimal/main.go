// Command minimal is the README's program: the least that a Gin and GORM app
// needs. It reads policy.csv from the working folder, makes an org, prints a
// token for its founder and serves.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/glebarez/sqlite"
	"gorm.io/gorm"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/gormstore"
	"github.com/rbackit/rbackit/adapters/jwtauth"
	"github.com/rbackit/rbackit/adapters/orgscope"
	"github.com/rbackit/rbackit/middleware"
)

// Contact is scoped because it has an OrgID.
type Contact struct {
	ID    uint
	OrgID string `gorm:"index"`
	Name  string
}

// Deal is too.
type Deal struct {
	ID    uint
	OrgID string `gorm:"index"`
}

func main() {
	addr, file := flag.String("addr", "127.0.0.1:8080", "where to listen"), flag.String("db", "minimal.db", "the SQLite file")
	flag.Parse()
	gin.SetMode(gin.ReleaseMode)
	ctx, r, secret := context.Background(), gin.New(), []byte(rand.Text()+rand.Text())
	db, err := gorm.Open(sqlite.Open(*file))
	check(err)
	check(db.AutoMigrate(&Contact{}, &Deal{}))
	invite := func(c *gin.Context) { c.Status(http.StatusNoContent) }

	err = db.Use(orgscope.New(&Contact{}, &Deal{}))
	check(err)
	store, err := gormstore.Open(db)
	check(err)
	auth, err := rbackit.New(rbackit.Config{PolicyFile: "policy.csv", Store: store})
	check(err)
	defer auth.Close()
	tokens, err := jwtauth.New(jwtauth.Config{Secret: secret}) // 32 bytes or more
	check(err)
	guard := middleware.New(auth, tokens)

	r.POST("/auth/invite", guard.Roles("owner", "admin"), invite)
	r.GET("/contacts/:id", guard.Require("contacts", "read"), func(c *gin.Context) {
		var contact Contact
		if err := db.WithContext(c).First(&contact, "id = ?", c.Param("id")).Error; err != nil {
			middleware.Abort(c, err) // another org's row: the usual 404, and an audit event
			return
		}
		c.JSON(200, contact)
	})
	r.GET("/me", guard.Me)
	err = guard.Verify(r) // unguarded routes, unknown roles and permissions: all in one error
	check(err)

	err = auth.CreateOrg(ctx, "acme", "ann") // the user ann becomes its owner
	if !errors.Is(err, rbackit.ErrConflict) {
		check(err)
		check(db.WithContext(rbackit.ForOrg(ctx, "acme")).Create(&Contact{Name: "Our first contact"}).Error)
		check(db.WithContext(rbackit.ForOrg(ctx, "rival")).Create(&Contact{Name: "Another org's contact"}).Error)
	}
	token, err := tokens.Issue(rbackit.Identity{User: "ann", Org: "acme"})
	check(err)

	listener, err := net.Listen("tcp", *addr)
	check(err)
	fmt.Printf("curl -H 'Authorization: Bearer %s' http://%s/contacts/1\n", token, listener.Addr())
	check((&http.Server{Handler: r, ReadHeaderTimeout: 5 * time.Second}).Serve(listener))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
