package plantfile

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
)

// Format is one of the ways to write a plant file.
type Format string

// The formats.
const (
	YAML Format = "yaml"
	JSON Format = "json"
	CSV  Format = "csv"
	XLSX Format = "xlsx"
)

// ParseFormat takes a format's name or a file name's extension.
func ParseFormat(name string) (Format, error) {
	switch strings.ToLower(strings.TrimPrefix(name, ".")) {
	case "yaml", "yml":
		return YAML, nil
	case "json":
		return JSON, nil
	case "csv", "tsv":
		return CSV, nil
	case "xlsx", "xlsm":
		return XLSX, nil
	}
	return "", fmt.Errorf("unknown format %q: choose yaml, json, csv or xlsx", name)
}

// Read reads a plant file. The name's extension tells the format, or else the
// content does. An error is always Problems, and comes with a File of all that
// could be read, so that a caller can go on looking for more.
func Read(name string, data []byte) (*File, error) {
	b := newBuilder(name)
	b.read(data)
	file := b.resolve()
	return file, b.problems.Err()
}

func (b *builder) read(data []byte) {
	switch {
	case len(data) > MaxSize:
		b.problems.Addf(b.whole, "the file is larger than the limit of %d MiB", MaxSize>>20)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		b.readWorkbook(data)
	case bytes.HasPrefix(data, []byte("\xD0\xCF\x11\xE0")):
		b.problems.Addf(b.whole, "this is an old .xls workbook or one with a password; save it as .xlsx without a password")
	default:
		b.readText(data)
	}
}

func (b *builder) readText(data []byte) {
	text, err := textfile.Decode(data)
	if err != nil {
		b.problems.Addf(b.whole, "%v", err)
		return
	}
	if strings.TrimSpace(text.Content) == "" {
		b.problems.Addf(b.whole, "the file is empty")
		return
	}
	format := textFormat(b.whole.File, text.Content)
	if text.Guessed() {
		switch at := notWestern.FindStringIndex(text.Content); {
		case at == nil:
			b.warnings.Addf(b.whole, "read as %s; if letters look wrong, save the file as UTF-8", text.Encoding)
		case format == CSV:
			b.asciiOnly = true
		default:
			b.problems.Addf(Position{File: b.whole.File, Line: 1 + strings.Count(text.Content[:at[0]], "\n")}, unknownCodePage)
			return
		}
	}
	switch format {
	case JSON:
		b.readJSON(text.Content)
	case CSV:
		b.readCSV(text.Content)
	default:
		b.readYAML(text.Content)
	}
}

const unknownCodePage = "the text is neither Unicode nor Western European, and its code page cannot be told; save the file as UTF-8"

// notWestern matches what other code pages, or UTF-8 with a stray byte, look like in Windows-1252.
var notWestern = regexp.MustCompile(`[^\x00-\x7F\x{A0}]{4}|[ÂÃ][\x{A0}-\x{BF}]`)

var yamlSection = regexp.MustCompile(`(?im)^\s*["']?(devices|buses|templates)["']?\s*:`)

func textFormat(name, content string) Format {
	if format, err := ParseFormat(filepath.Ext(name)); err == nil && format != XLSX {
		return format
	}
	switch {
	case strings.HasPrefix(strings.TrimSpace(content), "{"):
		return JSON
	case yamlSection.MatchString(content):
		return YAML
	}
	return CSV
}
