package policyfile

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"

	"github.com/rbackit/rbackit/internal/policy"
)

// A Row is a line that holds more than separators and a comment.
type Row struct {
	Line    int
	Cells   []string // without padding at either end
	Indent  int      // how many empty cells came before them
	Comment string
	Err     error // why the cells cannot be told apart
}

// Rows reads decoded text as editors and spreadsheets save a table. No cell
// spans lines, so a stray quote cannot swallow the rules after it.
func Rows(text string) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		n := 0
		for line := range strings.Lines(text) {
			n++
			row := splitLine(line)
			// A spreadsheet that expects another separator keeps the line in one cell.
			if len(row.Cells) == 1 && row.Err == nil && strings.ContainsAny(row.Cells[0], separators) {
				comment := row.Comment
				row = splitLine(row.Cells[0])
				row.Comment += comment
			}
			if len(row.Cells) == 1 && slices.Contains([]string{"```", "```csv"}, row.Cells[0]) {
				continue // the fence of a block that was copied from a page
			}
			if len(row.Cells) > 1 && slices.ContainsFunc(row.Cells, notUTF8) { // one cell is at most a title
				row.Err = errNotUTF8
			}
			row.Line = n
			if (len(row.Cells) > 0 || row.Err != nil) && !yield(row) {
				return
			}
		}
	}
}

const (
	separators = ",;\t|"
	maxColumns = 1 << 14 // as in a spreadsheet
)

func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == '\u2060' || r == '\u200e' || r == '\u200f'
}

func isPadding(r rune) bool { return r == ',' || r == ';' || isBlank(r) }

// separatorOf returns the first separator outside quotes. Tabs beside a comma
// or a semicolon only line the cells up.
func separatorOf(line string) byte {
	quoted := false
	for i := range len(line) {
		switch c := line[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '\t':
			if rest := strings.TrimLeftFunc(line[i:], isBlank); rest == "" || rest[0] != ',' && rest[0] != ';' {
				return c
			}
		case c == ',' || c == ';' || c == '|':
			return c
		}
	}
	return ','
}

func splitLine(line string) Row {
	line = strings.TrimRightFunc(line, isPadding)
	indent := line[:len(line)-len(strings.TrimLeftFunc(line, isPadding))]
	line = line[len(indent):]
	separator := rune(separatorOf(line))
	row := Row{Cells: make([]string, 0, 6), Indent: strings.Count(indent, string(separator))}
	for line != "" && row.Comment == "" && row.Err == nil {
		line = strings.TrimLeftFunc(line, func(r rune) bool { return r != separator && isBlank(r) })
		var cell string
		var quoted bool
		if cell, line, quoted, row.Err = cutCell(line, separator); row.Err != nil {
			break
		}
		if !quoted || !strings.HasPrefix(cell, "'") {
			cell = strings.TrimFunc(cell, isBlank)
		}
		if !quoted && len(cell) > 2 && cell[0] == '\'' && cell[len(cell)-1] == '\'' {
			cell = strings.TrimFunc(cell[1:len(cell)-1], isBlank)
		}
		if literal, ok := strings.CutPrefix(cell, "'"); ok {
			cell = literal // a spreadsheet's mark for "this is text"
		} else if at := commentAt(cell, len(row.Cells) == 0); at >= 0 {
			row.Comment = cell[at:] + line
			row.Err = checkComment(cell, at)
			cell = strings.TrimRightFunc(cell[:at], isPadding)
		}
		if cell != "" || len(row.Cells) > 0 {
			row.Cells = append(row.Cells, cell)
		} else {
			row.Indent++
		}
		if row.Indent+len(row.Cells) > maxColumns {
			row.Err = fmt.Errorf("the line has more than %d cells; check that the file has line ends", maxColumns)
		}
	}
	row.Cells = withoutEmptyEnd(row.Cells)
	return row
}

func withoutEmptyEnd(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// cutCell takes the first cell off line, and the separator after it.
func cutCell(line string, separator rune) (cell, rest string, quoted bool, err error) {
	body, quoted := strings.CutPrefix(line, `"`)
	if !quoted {
		cell, rest, _ = strings.Cut(line, string(separator))
		// Word processors and spreadsheets curl quotes as they are typed.
		if inner, ok := strings.CutPrefix(cell, "“"); ok {
			if inner, ok = strings.CutSuffix(strings.TrimRightFunc(inner, isBlank), "”"); ok {
				cell = inner
			}
		}
		return cell, rest, false, nil
	}
	if strings.HasPrefix(strings.TrimLeftFunc(body, isBlank), "#") {
		return body, "", true, nil
	}
	end := 0
	for {
		next := strings.IndexByte(body[end:], '"')
		if next < 0 {
			return "", "", true, errors.New("a quote is never closed; close it on the same line, or remove it")
		}
		if end += next; !strings.HasPrefix(body[end+1:], `"`) {
			break
		}
		end += 2
	}
	cell = strings.ReplaceAll(body[:end], `""`, `"`)
	rest = strings.TrimLeftFunc(body[end+1:], func(r rune) bool { return r != separator && isBlank(r) })
	if rest, ok := strings.CutPrefix(rest, string(separator)); ok || rest == "" || rest[0] == '#' {
		return cell, rest, true, nil
	}
	return "", "", true, fmt.Errorf("text follows the closing quote of %q; put a separator there", policy.Clip(cell))
}

// commentAt finds a # that starts the cell or follows a space, or a // that
// starts the line or has a space on each side.
func commentAt(cell string, first bool) int {
	if first && strings.HasPrefix(cell, "//") {
		return 0
	}
	before := ' '
	for i, r := range cell {
		if isBlank(before) && (r == '#' || strings.HasPrefix(cell[i:], "// ")) {
			return i
		}
		before = r
	}
	return -1
}

// checkComment refuses to guess whether "Shop #12" is a name or has a comment.
func checkComment(cell string, at int) error {
	if at == 0 || at+1 == len(cell) || cell[0] == '*' || !unicode.IsDigit(rune(cell[at+1])) {
		return nil
	}
	return fmt.Errorf("%q may be one name, or a name and a comment; put a space after the # for a comment, or ' before a name", policy.Clip(cell))
}

// CSVCell spells text so that a spreadsheet shows it and does not run it, and
// so that Rows reads it back unchanged.
func CSVCell(text string) string {
	marked := text != strings.TrimFunc(text, isBlank) || text != "" && strings.ContainsRune("=+-@'", rune(text[0])) || commentAt(text, true) >= 0
	if marked {
		text = "'" + text
	}
	if marked || strings.ContainsAny(text, ",;\t\"\r\n“") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

// CSVLine spells the rule as a line of a policy file, without the line end.
func CSVLine(r policy.Rule) string {
	line := CSVCell(r.Type)
	for _, cell := range r.Cells() {
		// A spreadsheet honours a quote only straight after the comma.
		if cell = CSVCell(cell); strings.HasPrefix(cell, `"`) {
			line += "," + cell
		} else {
			line += ", " + cell
		}
	}
	return line
}
