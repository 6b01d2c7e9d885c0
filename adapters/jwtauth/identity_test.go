package jwtauth_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

type required = map[string][]string

// TestProviderSettings backs the table in docs/tokens.md.
func TestProviderSettings(t *testing.T) {
	var groups []string
	for i := range 200 {
		groups = append(groups, fmt.Sprintf("%08d-0000-4000-8000-000000000000", i))
	}
	admin := rbackit.Identity{User: "u", Org: "acme", Roles: []string{"admin"}}
	for name, c := range map[string]struct {
		config   jwtauth.Config
		accepted map[string]rbackit.Identity
		refused  []string
	}{
		"Auth0": {
			jwtauth.Config{Audience: "api", OrgClaim: "org_id", RoleClaim: "https://example.com/roles", RequiredClaims: required{"azp": {"web", "ios"}}},
			map[string]rbackit.Identity{`"aud":["api","userinfo"],"azp":"ios","org_id":"acme","https://example.com/roles":["admin"],"scope":"openid"`: admin},
			[]string{`"aud":["api","userinfo"],"azp":"another"`, `"aud":"web","azp":"web"`},
		},
		"Auth0, with the RFC 9068 profile": {
			jwtauth.Config{Audience: "api", OrgClaim: "org_id", RequiredClaims: required{"client_id": {"web"}}},
			map[string]rbackit.Identity{`"aud":"api","client_id":"web","org_id":"acme"`: {User: "u", Org: "acme"}},
			[]string{`"aud":"api","client_id":"another"`},
		},
		"Clerk": {
			jwtauth.Config{AnyAudience: true, OrgClaim: "o.id", RoleClaim: "o.rol", RequiredClaims: required{"azp": {"https://app.test"}, "sts": {"active"}}},
			map[string]rbackit.Identity{
				`"azp":"https://app.test","sts":"active","v":2,"o":{"id":"acme","rol":"admin","slg":"acme-inc"}`: admin,
				`"azp":"https://app.test","sts":"active","v":2`:                                                  {User: "u"},
			},
			[]string{`"azp":"https://other.test","sts":"active"`, `"sts":"active"`, `"azp":"https://app.test","sts":"pending"`},
		},
		"Cognito": {
			jwtauth.Config{AnyAudience: true, RequiredClaims: required{"client_id": {"web"}, "token_use": {"access"}}},
			map[string]rbackit.Identity{`"client_id":"web","token_use":"access","cognito:groups":["admin"]`: {User: "u"}},
			[]string{`"client_id":"another","token_use":"access"`, `"aud":"web","token_use":"id"`},
		},
		"Entra": {
			jwtauth.Config{Audience: "api", UserClaim: "oid", OrgClaim: "tid", RoleClaim: "groups"},
			map[string]rbackit.Identity{
				`"aud":"api","oid":"o","tid":"t","groups":` + string(must(json.Marshal(groups))): {User: "o", Org: "t", Roles: groups},
				`"aud":"api","oid":"o","email":"a@b.test","xms_edov":true`:                       {User: "o", Email: "a@b.test"},
				`"aud":"api","oid":"o","email":"a@b.test","xms_edov":false`:                      {User: "o"},
			},
			[]string{`"aud":"another","oid":"o"`},
		},
		"Entra, by email": {
			jwtauth.Config{Audience: "api", UserClaim: "email", RequiredClaims: required{"xms_edov": nil}},
			map[string]rbackit.Identity{`"aud":"api","email":"a@b.test","xms_edov":true`: {User: "a@b.test", Email: "a@b.test"}},
			[]string{`"aud":"api","email":"a@b.test","xms_edov":false`, `"aud":"api","email":"a@b.test"`},
		},
		"Keycloak": {
			jwtauth.Config{Audience: "api", OrgClaim: "organization", RoleClaim: "realm_access.roles", RequiredClaims: required{"typ": {"Bearer"}}},
			map[string]rbackit.Identity{
				`"aud":"api","typ":"Bearer","organization":["acme"],"realm_access":{"roles":["admin"]}`:            admin,
				`"aud":"api","typ":"Bearer","organization":{"acme":{"id":"7"}},"realm_access":{"roles":["admin"]}`: admin,
				`"aud":"api","typ":"Bearer","organization":["acme","other"]`:                                       {User: "u"},
				`"aud":"api","typ":"Bearer","organization":{"acme":{},"other":{}}`:                                 {User: "u"},
			},
			[]string{`"aud":"api","typ":"ID"`},
		},
		"Supabase": {
			jwtauth.Config{Audience: "authenticated", OrgClaim: "app_metadata.org"},
			map[string]rbackit.Identity{`"aud":"authenticated","role":"authenticated","app_metadata":{"org":"acme"}`: {User: "u", Org: "acme"}},
			[]string{`"aud":"anon","role":"anon"`},
		},
		"Zitadel": {
			jwtauth.Config{Audience: "project", OrgClaim: "urn:zitadel:iam:user:resourceowner:id", RoleClaim: "urn:zitadel:iam:org:project:project:roles",
				RequiredClaims: required{"client_id": {"web"}}},
			map[string]rbackit.Identity{
				`"aud":["web","project"],"client_id":"web","urn:zitadel:iam:user:resourceowner:id":"acme",` +
					`"urn:zitadel:iam:org:project:project:roles":{"admin":{"acme":"acme.test"},"owner":{"other":"other.test"}}`: admin,
			},
			[]string{`"aud":["web"],"client_id":"web"`, `"aud":["wiki","project"],"client_id":"wiki"`},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.config.Issuer = "https://id.test"
			p := newIDP(t, c.config)
			p.publish(jose.JSONWebKey{KeyID: "1", Key: rsaKey().Public()})
			token := func(claims string) string {
				return signed(jwt.SigningMethodRS256, rsaKey(), `{"alg":"RS256","typ":"JWT","kid":"1"}`, `{"iss":"https://id.test","sub":"u",`+never+`,`+claims+`}`)
			}
			for claims, want := range c.accepted {
				accepts(t, p.tokens, token(claims), want)
			}
			for _, claims := range c.refused {
				refuses(t, p.tokens, token(claims), rbackit.ErrUnauthenticated)
			}
		})
	}
}

func TestTokensForOtherPurposes(t *testing.T) {
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret}))
	typed := func(kind string) string {
		return signed(jwt.SigningMethodHS256, secret, `{"alg":"HS256","typ":"`+kind+`"}`, `{"sub":"u",`+never+`}`)
	}
	for _, kind := range []string{"JWT", "at+jwt", "application/AT+JWT"} {
		accepts(t, tokens, typed(kind), rbackit.Identity{User: "u"})
	}
	for _, kind := range []string{"logout+jwt", "application/Logout+JWT", "secevent+jwt"} {
		refuses(t, tokens, typed(kind), rbackit.ErrUnauthenticated)
	}
	refuses(t, tokens, hs256(`{"sub":"u",`+never+`,"events":{"http://schemas.openid.net/event/backchannel-logout":{}}}`), rbackit.ErrUnauthenticated)

	refuses(t, tokens, typed("access+jwt"), rbackit.ErrUnauthenticated)
	tokens = must(jwtauth.New(jwtauth.Config{Secret: secret, SignInTypes: []string{"application/Access+JWT"}}))
	accepts(t, tokens, typed("access+jwt"), rbackit.Identity{User: "u"})
	accepts(t, tokens, typed("at+jwt"), rbackit.Identity{User: "u"})
	refuses(t, tokens, typed("logout+jwt"), rbackit.ErrUnauthenticated)
}

func TestPaddedToken(t *testing.T) {
	pad := base64.URLEncoding.EncodeToString
	text := pad([]byte(`{"alg":"HS256"} `)) + "." + pad([]byte(`{"sub":"u",`+never+`}`))
	token := text + "." + pad(must(jwt.SigningMethodHS256.Sign(text, secret)))
	tokens := must(jwtauth.New(jwtauth.Config{Secret: secret}))
	accepts(t, tokens, token, rbackit.Identity{User: "u"})
	refuses(t, tokens, strings.ReplaceAll(token, "=", ""), rbackit.ErrUnauthenticated) // the padding is signed too
}

func TestADroppedKeyIsLogged(t *testing.T) {
	for fields, logged := range map[string]string{
		`"key_ops":["verify"]`:               "",
		`"x5c":["bm8="],"x5t":"not-base64!"`: "",
		`"key_ops":["encrypt"]`:              "the id k7 has the key_ops [encrypt]",
		`"use":"enc"`:                        "the id k7 has the use enc",
		`"alg":"RS256"`:                      "the id k7 names the algorithm RS256",
		`"crv":"Ed448"`:                      "the id k7 cannot be read",
	} {
		t.Run(fields, func(t *testing.T) {
			p := newIDP(t, jwtauth.Config{})
			token, jwk := p.mint("k7", edKey())
			p.serve(body(`{"keys":[` + strings.TrimSuffix(string(must(json.Marshal(jwk))), "}") + `,` + fields + `}]}`))
			if logged == "" {
				accepts(t, p.tokens, token, ann)
			} else {
				refuses(t, p.tokens, token, rbackit.ErrUnauthenticated)
			}
			if got := p.log.String(); !strings.Contains(got, logged) || logged == "" && got != "" {
				t.Errorf("log = %q, want %q in it", got, logged)
			}
		})
	}
}
