package fdtxml

import (
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// maxProblems is how many problems, and how many warnings, one document reports.
const maxProblems = 50

// Problem is one fault in a document.
type Problem struct {
	// File is empty for a document that is no file.
	File string `json:"file,omitempty"`
	// Line counts from 1, and is 0 for a problem of the whole document.
	Line int `json:"line,omitempty"`
	// Element is the path to the element, such as FmsReadRequest/SubIndex.
	Element string `json:"element,omitempty"`
	Message string `json:"message"`
}

func (p Problem) Error() string {
	var parts []string
	if p.File != "" {
		parts = append(parts, p.File)
	}
	if p.Line > 0 {
		parts = append(parts, fmt.Sprint("line ", p.Line))
	}
	if p.Element != "" {
		parts = append(parts, p.Element)
	}
	return strings.Join(append(parts, p.Message), ": ")
}

// Problems is the error for a document or a message that is not valid. Its kind is fault.Invalid.
type Problems []Problem

func (p Problems) Error() string {
	lines := make([]string, len(p))
	for i, problem := range p {
		lines[i] = problem.Error()
	}
	return strings.Join(lines, "\n")
}

// Unwrap returns the kind of fault.
func (p Problems) Unwrap() error { return fault.Invalid }

func problemAt(line int, format string, args ...any) Problems {
	return Problems{{Line: line, Message: fmt.Sprintf(format, args...)}}
}

// clip keeps a hostile name or value from filling a message.
func clip(text string) string {
	const most = 80
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "..."
}
