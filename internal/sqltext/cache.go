package sqltext

import (
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"
)

// The bounds of a Parser's memory, in bytes.
const (
	maxCachedText = 64 << 10
	maxCached     = 32 << 20
	// markSize is about what a mark and its parts take. A list of placeholders weighs far more than its text.
	markSize = 200
)

// A Parser parses each text once. When it has kept too many, it starts again.
type Parser struct {
	dialect Dialect
	parsed  *xsync.Map[string, *Statement]
	size    atomic.Int64
}

// NewParser returns a Parser that many goroutines may use.
func NewParser(dialect Dialect) *Parser {
	return &Parser{dialect: dialect, parsed: xsync.NewMap[string, *Statement]()}
}

// Parse is the package's Parse.
func (p *Parser) Parse(sql string) (*Statement, error) {
	if len(sql) > maxCachedText {
		return Parse(sql, p.dialect)
	}
	if s, found := p.parsed.Load(sql); found {
		return s, nil
	}
	s, err := Parse(sql, p.dialect)
	// A savepoint has a new name each time.
	if err == nil && s.Sets == "" && s.RollsBackTo == "" {
		if size := int64(len(sql) + markSize*(2+len(s.Marks))); p.size.Add(size) > maxCached {
			p.parsed.Clear()
			p.size.Store(size)
		}
		p.parsed.Store(sql, s)
	}
	return s, err
}
