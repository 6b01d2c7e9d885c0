package httpauth

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const orgWords = `(?:org|organi[sz]ation|tenant|workspace)`

var (
	// param matches {name}, {name...} and chi's {name:pattern}, and Gin's :name and *name.
	param = regexp.MustCompile(`\{([^{}:.$]+)(?:[:.](?:[^{}]|\{[^{}]*\})*)?\}|/[:*]([^/]+)`)
	// A parameter looks like an org's by its name, or by the segment before it.
	orgName    = regexp.MustCompile(`(?i)^` + orgWords + `[_-]?(?:id|uuid|slug|name|key)?$`)
	orgSegment = regexp.MustCompile(`(?i)/` + orgWords + `s?/$`)
)

// ParamsOf returns the names of the parameters in a pattern of any router.
func ParamsOf(pattern string) (names []string) {
	for _, match := range param.FindAllStringSubmatch(pattern, -1) {
		names = append(names, cmp.Or(match[1], match[2]))
	}
	return names
}

// PathParams are the path parameters that name the org, the first one first.
func (g *Gate) PathParams() []string { return g.orgs.PathParams }

// OrgParam returns the one of params that names the org, or "".
func (g *Gate) OrgParam(params []string) string {
	for _, name := range g.orgs.PathParams {
		if slices.Contains(params, name) {
			return name
		}
	}
	return ""
}

// unreadOrg reports a parameter that seems to name the org, where the guards would
// take another source's. They do not just use it, as it may be a slug or no org at all.
func (g *Gate) unreadOrg(route Route) string {
	if g.OrgParam(route.Params) != "" {
		return ""
	}
	for _, name := range route.Params {
		if slices.Contains(g.orgs.NotOrgs, name) {
			continue
		}
		if orgName.MatchString(name) || followsOrgSegment(route.Path, name) {
			return fmt.Sprintf("the parameter %[1]s looks like an org, and the guards do not read it; "+
				"name it orgId or pass OrgFromPath(%[1]q) to New, or else NotAnOrg(%[1]q)", name)
		}
	}
	return ""
}

func followsOrgSegment(pattern, name string) bool {
	return slices.ContainsFunc(param.FindAllStringIndex(pattern, -1), func(at []int) bool {
		before := pattern[:at[0]]
		if strings.HasPrefix(pattern[at[0]:], "/") {
			before += "/"
		}
		return ParamsOf(pattern[at[0]:at[1]])[0] == name && orgSegment.MatchString(before)
	})
}
