package jwtauth_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/adapters/jwtauth"
)

func TestATokenForAnAudienceNeedsThatAudience(t *testing.T) {
	withAudience := func(value string) string { return hs256(`{"sub":"ann","iss":"us","aud":` + value + `,` + never + `}`) }
	for _, config := range []jwtauth.Config{{Secret: secret}, {Secret: secret, Issuer: "us", AnyAudience: true}} {
		tokens := must(jwtauth.New(config))
		for _, value := range []string{`"unsubscribe"`, `["","unsubscribe"]`, `7`, `{"a":"b"}`} {
			refuses(t, tokens, withAudience(value), rbackit.ErrUnauthenticated)
		}
		for _, none := range []string{`null`, `""`, `[]`} {
			accepts(t, tokens, withAudience(none), rbackit.Identity{User: "ann"})
		}
	}
	for _, config := range []jwtauth.Config{{Secret: secret, Audience: "crm"}, {Secret: secret, RequiredClaims: map[string][]string{"aud": {"web", "crm"}}}} {
		tokens := must(jwtauth.New(config))
		accepts(t, tokens, withAudience(`["wiki","crm"]`), rbackit.Identity{User: "ann"})
		refuses(t, tokens, withAudience(`"wiki"`), rbackit.ErrUnauthenticated)
	}
}

// publishFor publishes one RSA key, which signs only for issuer if that is set.
func (p *idp) publishFor(issuer string) (sign func(claims string) string) {
	p.serve(body(fmt.Sprintf(`{"keys":[{"kty":"RSA","kid":"1","e":"AQAB","n":%q,"issuer":%q}]}`, encode(rsaKey().N.Bytes()), issuer)))
	return func(claims string) string {
		return signed(jwt.SigningMethodRS256, rsaKey(), `{"alg":"RS256","kid":"1"}`, `{"sub":"ann",`+never+`,`+claims+`}`)
	}
}

func TestEntraTenants(t *testing.T) {
	const all, acme, rival = "{tenantid}", "11111111-aaaa-2222-bbbb-333333333333", "44444444-cccc-5555-dddd-666666666666"
	issuer := func(tenant string) string {
		if tenant == "" {
			return ""
		}
		return "https://login.test/" + tenant + "/v2.0"
	}
	for name, c := range map[string]struct {
		configured, key, iss, tid string
		accepted                  bool
	}{
		"the template":                    {all, all, acme, acme, true},
		"the tenant's own key":            {all, acme, acme, acme, true},
		"one tenant":                      {acme, all, acme, acme, true},
		"no Issuer":                       {"", all, acme, acme, true},
		"a tid of another tenant":         {all, "", rival, acme, false},
		"a tid that is no GUID":           {all, "", "common", "common", false},
		"the template as iss":             {all, all, all, all, false},
		"another tenant than the one":     {acme, all, rival, rival, false},
		"another tenant's key":            {all, rival, acme, acme, false},
		"another tenant's key, no Issuer": {"", rival, acme, acme, false},
		"its key and iss, with our tid":   {"", rival, rival, acme, false},
	} {
		t.Run(name, func(t *testing.T) {
			p := newIDP(t, jwtauth.Config{Issuer: issuer(c.configured), OrgClaim: "tid"})
			token := p.publishFor(issuer(c.key))(fmt.Sprintf(`"aud":"crm","iss":%q,"tid":%q`, issuer(c.iss), c.tid))
			if c.accepted {
				accepts(t, p.tokens, token, rbackit.Identity{User: "ann", Org: c.tid})
			} else {
				refuses(t, p.tokens, token, rbackit.ErrUnauthenticated)
			}
		})
	}
}

func TestZitadelTokensOfAnotherProject(t *testing.T) {
	const roles = "urn:zitadel:iam:org:project:roles"
	_, err := jwtauth.New(jwtauth.Config{JWKSURL: "https://id.test/keys", Audience: "crm", RoleClaim: roles})
	if err == nil || !strings.Contains(err.Error(), "client_id") {
		t.Errorf("New without the app's clients: %v", err)
	}
	p := newIDP(t, jwtauth.Config{RoleClaim: roles, RequiredClaims: map[string][]string{"client_id": {"crm-web"}}})
	sign := p.publishFor("")
	const claims = `"aud":["wiki","crm"],"` + roles + `":{"admin":{"1":"acme.test"}},"client_id":`
	accepts(t, p.tokens, sign(claims+`"crm-web"`), rbackit.Identity{User: "ann", Roles: []string{"admin"}})
	refuses(t, p.tokens, sign(claims+`"wiki-web"`), rbackit.ErrUnauthenticated)
}
