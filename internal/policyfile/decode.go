package policyfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/rbackit/rbackit/internal/policy"
)

// The limits of a policy file.
const (
	MaxFileSize = 256 << 20
	MaxRules    = 2_000_000
	// MaxSharedRules limits the rules for every org, which each server holds in memory.
	MaxSharedRules = 20_000
)

// ReadFile returns the content of a policy or model file. It refuses a file
// over MaxFileSize without reading it.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > MaxFileSize {
		return nil, tooLarge(path)
	}
	// A pipe has no size, and a file may grow.
	data := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(f, MaxFileSize+1)); err != nil {
		return nil, err
	}
	if data.Len() > MaxFileSize {
		return nil, tooLarge(path)
	}
	return data.Bytes(), nil
}

func tooLarge(name string) error {
	return fmt.Errorf("%s: the file is over the limit of %d MiB; check that it is the right one", name, MaxFileSize>>20)
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

// Decode returns data as text with "\n" line ends. It reads UTF-8, or UTF-16 by
// its byte order mark. Other bytes stay as they are, since they do no harm in a
// comment; [Rows] and [ParseModel] refuse them elsewhere.
func Decode(data []byte) (string, error) {
	for _, magic := range []string{"PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return "", errors.New("this is a workbook or an archive, not text; save it as CSV")
		}
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return "", err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("the file holds zero bytes, so it is damaged or in another encoding; save it as UTF-8")
	}
	// Ctrl-Z is how DOS programs end a file.
	return lineEnds.Replace(strings.TrimSuffix(string(data), "\x1a")), nil
}

var errNotUTF8 = errors.New("this line has letters that cannot be read, so the file is in another encoding; save it as UTF-8")

func notUTF8(text string) bool { return !utf8.ValidString(text) }

// ParseModel reads a model file as [Decode] does.
func ParseModel(name, content string) (*policy.Model, error) {
	text, err := Decode([]byte(content))
	if err != nil {
		return nil, fmt.Errorf("%s:1: %w", name, err)
	}
	for i, line := range strings.Split(text, "\n") {
		if comment := strings.IndexAny(line+"#", "#;"); notUTF8(line[:comment]) {
			return nil, fmt.Errorf("%s:%d: %w", name, i+1, errNotUTF8)
		}
	}
	return policy.ParseModel(name, strings.ToValidUTF8(text, "?")) // the store takes only UTF-8
}
