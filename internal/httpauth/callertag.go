package httpauth

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/rbackit/rbackit"
	"github.com/rbackit/rbackit/internal/actor"
)

const (
	// tagName is the header and the form field that carry [rbackit.Caller.Tag].
	tagName = "Rbackit-Caller"
	// maxFormPeek is how much of a form is searched for the field.
	maxFormPeek = 1 << 20
)

var errStalePage = &rbackit.Error{
	Status: http.StatusConflict, Code: "stale_page",
	Message: "This page was opened as another user or in another org; reload it",
}

// fromStalePage reports whether r carries the tag of another caller than who.
// It may replace the body of r with one that reads the same. If a later guard may
// still find the org in the path, the tag may be of any org there.
func fromStalePage(r *http.Request, who *actor.Actor, orgMayFollow bool) bool {
	return slices.ContainsFunc(callerTags(r), func(tag string) bool {
		user := rbackit.Caller{User: who.User}.Tag() // every tag of the user starts with it
		switch {
		case tag == "" || tag == user:
			return false
		case who.Asked == "": // a request in no org cannot act in the wrong one
			return !strings.HasPrefix(tag, user)
		case orgMayFollow && slices.ContainsFunc(strings.Split(r.URL.Path, "/"), func(org string) bool { return tag == rbackit.Caller{User: who.User, Org: org}.Tag() }):
			return false
		}
		// The org that was asked for counts, so that a user who has left it hears that.
		return tag != rbackit.Caller{User: who.User, Org: who.Asked}.Tag()
	})
}

func callerTags(r *http.Request) []string {
	switch {
	case len(r.Header[tagName]) > 0:
		return r.Header[tagName]
	case strings.Contains(r.URL.RawQuery, tagName) && r.URL.Query().Has(tagName):
		return r.URL.Query()[tagName]
	case r.PostForm.Has(tagName) || !HasBody(r):
		return r.PostForm[tagName]
	}
	kind, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case kind == "application/x-www-form-urlencoded":
		return peek(r, func(start io.Reader) []string {
			text, _ := io.ReadAll(start)
			fields, _ := url.ParseQuery(string(text))
			return fields[tagName]
		})
	case kind == "multipart/form-data" && !hasBearer(r): // a page's form has none, and a program's upload need not wait
		return peek(r, func(start io.Reader) []string {
			return partNamed(multipart.NewReader(start, params["boundary"]), tagName)
		})
	}
	return nil
}

func partNamed(form *multipart.Reader, name string) []string {
	for {
		part, err := form.NextPart()
		if err != nil {
			return nil
		}
		if part.FormName() == name {
			value, _ := io.ReadAll(part)
			return []string{string(value)}
		}
	}
}

// peek lets search read the start of r's body. The handler then reads the same
// bytes and meets the same error.
func peek(r *http.Request, search func(start io.Reader) []string) []string {
	var seen bytes.Buffer
	rest := &Body{ReadCloser: r.Body} // it repeats its last error
	r.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&seen, rest), rest}
	return search(io.TeeReader(io.LimitReader(rest, maxFormPeek), &seen))
}
