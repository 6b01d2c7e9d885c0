package main

import (
	"strings"
	"testing"

	"github.com/rbackit/rbackit/example/internal/testdb"
)

func TestAKeyReadsTemplatesAndDomainsOfItsOrgAlone(t *testing.T) {
	testdb.Each(t, func(t *testing.T, db testdb.DB) {
		w := start(t, db)
		made := w.as["founder"].Want(t, 201, api("POST api-keys"), `{"name":"CI","createdBy":"user-2"}`)
		key := w.Bearer(made.Get("key"))
		same(t, "the session", key.Want(t, 200, api("GET session"), "").Get("[userId,orgId,via,permissions]"),
			`["","mail-1","key:`+made.Get("id")+`",["domains:read","templates:read"]]`)
		for _, list := range lists {
			if list == "templates" || list == "domains" {
				same(t, list, key.Want(t, 200, api("GET "+list), "").Body, w.as["owner"].Want(t, 200, api("GET "+list), "").Body)
			} else {
				key.Want(t, 403, api("GET "+list), "")
			}
		}
		for _, c := range ownerCalls {
			key.Want(t, 403, api(c.request), c.body)
		}
		for _, request := range []string{api("POST switch-org"), api("POST orgs"), "POST /auth/renew", "GET /orgs"} {
			key.Want(t, 403, request, `{"orgId":"mail-2","name":"Mine"}`)
		}
		key.With("Cookie", "active_org=mail-2").Want(t, 403, api("GET domains"), "") // although its maker is a member there

		for _, wrong := range []string{made.Get("key") + "A", "mk_", "mk_!.x", strings.Replace(made.Get("key"), "bWFpbC0x", "bWFpbC0y", 1)} {
			w.Bearer(wrong).Want(t, 401, api("GET domains"), "")
		}
		w.as["owner"].Want(t, 204, api("DELETE api-keys?id="+made.Get("id")), "")
		key.Want(t, 401, api("GET domains"), "")
	})
}

func TestAKeyOutlivesItsMaker(t *testing.T) {
	w := start(t, testdb.SQLite(t))
	key := w.Bearer(w.as["owner"].Want(t, 201, api("POST api-keys"), `{"name":"CI"}`).Get("key"))
	w.as["founder"].Want(t, 204, api("DELETE team/members?id=user-2"), "")
	key.Want(t, 200, api("GET domains"), "")
}
