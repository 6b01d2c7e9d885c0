package jwtauth

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/ident"
)

const (
	maxEmailBytes = 320
	// maxSeconds is the end of the year 9999. Times are clamped to it so that
	// none overflows.
	maxSeconds = 253402300799
)

// claims is the payload as golang-jwt sees it. It picks out the few values that
// matter, at a fraction of the cost of decoding all of them into a map.
type claims struct {
	layout             *layout
	raw                [claimCount]string // JSON; empty if absent or null
	expires, notBefore jwt.NumericDate
}

// read takes well-formed JSON, and returns nil for none.
func (l *layout) read(payload string) *claims {
	if payload == "" {
		return nil
	}
	c := &claims{layout: l}
	eachMember(payload, func(name, value string) {
		for i, path := range l.paths[:] {
			if path[0] == name {
				c.raw[i] = descend(value, path[1:])
			}
		}
	})
	return c
}

// descend takes the last of members with the same name, as RFC 7519 asks.
func descend(raw string, path []string) string {
	for _, step := range path {
		object := raw
		raw = ""
		eachMember(object, func(name, value string) {
			if name == step {
				raw = value
			}
		})
	}
	if raw == "null" {
		return ""
	}
	return raw
}

func eachMember(raw string, visit func(name, value string)) {
	if object := gjson.Parse(raw); object.IsObject() {
		object.ForEach(func(name, value gjson.Result) bool {
			visit(name.Str, value.Raw)
			return true
		})
	}
}

func (c *claims) GetExpirationTime() (*jwt.NumericDate, error) {
	return readTime(c.raw[expiresClaim], &c.expires)
}

func (c *claims) GetNotBefore() (*jwt.NumericDate, error) {
	return readTime(c.raw[notBeforeClaim], &c.notBefore)
}

func (c *claims) GetIssuedAt() (*jwt.NumericDate, error) {
	return readTime(c.raw[issuedAtClaim], new(jwt.NumericDate))
}

func (c *claims) GetIssuer() (string, error) { return readString(c.raw[issuerClaim]) }

func (c *claims) GetSubject() (string, error) { return readID(c.raw[userClaim]) }

func (c *claims) GetAudience() (jwt.ClaimStrings, error) { return readStrings(c.raw[audienceClaim]) }

// identity copies its strings, so that none keeps the whole payload alive.
func (c *claims) identity() (rbackit.Identity, error) {
	user, err := c.GetSubject()
	if err != nil || checkID("user id", user) != nil {
		return c.refuse(userClaim, "is not a valid user id")
	}
	org, err := readID(c.raw[orgClaim])
	if err != nil || org != "" && checkID("org id", org) != nil {
		return c.refuse(orgClaim, "is not a valid org id")
	}
	email, err := readString(c.raw[emailClaim])
	if err != nil || !validEmail(email) {
		return c.refuse(emailClaim, "is not a valid address")
	}
	if proof := c.raw[emailVerifiedClaim]; proof != "" && proof != "true" && proof != `"true"` {
		// Anyone can type anyone's address into a provider's form.
		if name := c.layout.names[userClaim]; name == "email" || name == c.layout.names[emailClaim] {
			return c.refuse(userClaim, "is not verified")
		}
		email = ""
	}
	roles, err := readStrings(c.raw[roleClaim])
	if err != nil {
		return c.refuse(roleClaim, "is not a string or a list of strings")
	}
	if len(roles) > ident.MaxRoles {
		return c.refuse(roleClaim, fmt.Sprintf("holds more than %d roles", ident.MaxRoles))
	}
	// A provider may list names that no role here can have. They grant nothing.
	roles = slices.DeleteFunc(roles, func(role string) bool { return checkID("role", role) != nil })
	if len(roles) == 0 {
		roles = nil
	}
	for i, role := range roles {
		roles[i] = strings.Clone(role)
	}
	return rbackit.Identity{User: strings.Clone(user), Email: strings.Clone(email), Org: strings.Clone(org), Roles: roles}, nil
}

func (c *claims) refuse(which claim, fault string) (rbackit.Identity, error) {
	message := fmt.Sprintf("The token's %s claim %s", c.layout.names[which], fault)
	return rbackit.Identity{}, rbackit.ErrUnauthenticated.WithMessage(message)
}

// checkID also refuses U+FFFD. JSON decoding turns every broken escape into it,
// which would make different ids equal.
func checkID(what, id string) error {
	if strings.Contains(id, "\uFFFD") {
		return fmt.Errorf("the %s %q holds a Unicode replacement character", what, id)
	}
	return ident.Check(what, id)
}

func validEmail(email string) bool {
	return len(email) <= maxEmailBytes &&
		!strings.ContainsFunc(email, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) })
}

func readString(raw string) (string, error) {
	switch {
	case raw == "":
		return "", nil
	case raw[0] != '"':
		return "", jwt.ErrInvalidType
	case !strings.Contains(raw, `\`):
		return raw[1 : len(raw)-1], nil
	}
	return gjson.Parse(raw).Str, nil
}

// readID keeps the digits of a number, which a float64 would round.
func readID(raw string) (string, error) {
	var err error
	switch {
	case raw == "" || raw[0] == '"':
		return readString(raw)
	case raw[0] == '-' && raw != "-0":
		_, err = strconv.ParseInt(raw, 10, 64)
	default:
		_, err = strconv.ParseUint(raw, 10, 64)
	}
	return raw, err
}

// readStrings reads a string or a list of them.
func readStrings(raw string) (list []string, err error) {
	if raw == "" {
		return nil, nil
	}
	if raw[0] != '[' {
		one, err := readString(raw)
		return []string{one}, err
	}
	gjson.Parse(raw).ForEach(func(_, item gjson.Result) bool {
		if item.Type != gjson.String {
			err = jwt.ErrInvalidType
		}
		list = append(list, item.Str)
		return err == nil
	})
	return list, err
}

func readTime(raw string, date *jwt.NumericDate) (*jwt.NumericDate, error) {
	if raw == "" {
		return nil, nil
	}
	seconds, err := strconv.ParseFloat(raw, 64)
	if err != nil {
		return nil, jwt.ErrInvalidType
	}
	date.Time = time.Unix(int64(math.Floor(min(max(seconds, 0), maxSeconds))), 0)
	return date, nil
}
