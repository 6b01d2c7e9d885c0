package orgscope

import (
	"database/sql/driver"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/rbackit/rbackit/adapters/orgscope/internal/session"
	"github.com/rbackit/rbackit/internal/predicate"
)

// How a survey has the database test its row, each condition once.

// testsAtOnce stays below the number of columns that a result may have.
const testsAtOnce = 1500

// fingerprint appends what is the same for two writers only if their SQL and their values are.
func fingerprint(to []byte, w predicate.Writer) []byte {
	to = append(to, w.SQL.String()...)
	for _, value := range w.Vars {
		if stored, err := driver.DefaultParameterConverter.ConvertValue(value); err == nil {
			value = stored
		}
		switch to = append(to, ' '); value := value.(type) {
		case string:
			to = strconv.AppendQuote(to, value)
		case bool:
			to = strconv.AppendBool(to, value)
		default:
			to = fmt.Appendf(to, "%#v", value)
		}
	}
	return to
}

// queue returns the name of a condition's test, which the next statement about the row will make.
func (s *survey) queue(c predicate.Condition) string {
	w := s.Writer()
	w.Condition(c, predicate.Of(s.table))
	name := string(fingerprint(nil, w))
	if _, known := s.tested[name]; c == predicate.False {
		s.tested[name] = false
	} else if !known {
		s.queued[name] = c
	}
	return name
}

// selectWithTests runs a query of the row, with as many of the queued tests as fit.
func (s *survey) selectWithTests(q session.Query) ([]session.Row, error) {
	names := slices.Sorted(maps.Keys(s.queued))
	names = names[:min(len(names), testsAtOnce-min(len(q.Columns), testsAtOnce-1))]
	for _, name := range names {
		q.Test(name, s.queued[name])
	}
	rows, err := s.Select(q)
	for _, name := range names {
		s.tested[name] = len(rows) > 0 && rows[0].Meets(name)
		delete(s.queued, name)
	}
	return rows, err
}

// runTests empties the queue.
func (s *survey) runTests() (err error) {
	for len(s.queued) > 0 && err == nil {
		_, err = s.selectWithTests(s.about(s.key))
	}
	return err
}

// test says which of some conditions the row meets.
func (s *survey) test(conditions []predicate.Condition) ([]bool, error) {
	names, meets := make([]string, len(conditions)), make([]bool, len(conditions))
	for i, c := range conditions {
		names[i] = s.queue(c)
	}
	err := s.runTests()
	for i, name := range names {
		meets[i] = s.tested[name]
	}
	return meets, err
}
