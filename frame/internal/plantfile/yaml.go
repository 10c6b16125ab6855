package plantfile

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

func (b *builder) readYAML(content string) {
	content = withPlainSpaces(content)
	// The parser builds its whole tree first, so bound the tree by its punctuation.
	separators := countAll(content, ":", ",", "?", "- ", "-\t", "-\r", "-\n")
	if n := max(separators, countAll(content, "[", "{")); n > maxValues {
		b.spend(n)
		return
	}
	decoder := yaml.NewDecoder(strings.NewReader(content))
	found := false
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF):
			if !found {
				b.problems.Addf(b.whole, "the file holds nothing but comments")
			}
			return
		case err != nil:
			b.yamlSyntaxProblem(content, err)
			return
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case found:
			b.problems.Addf(b.at(&document), "a second YAML document starts here; a plant file is one document")
			return
		default:
			found = true
			if n := expandedSize(&document, map[*yaml.Node]int{}); n > maxValues {
				b.spend(n)
				return
			}
			b.readDocument(document.Content[0])
		}
	}
}

// quotedOrSpacing matches quoted text, or the blanks that mean something to YAML.
var quotedOrSpacing = regexp.MustCompile(`(?m)"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(?:^[ \x{A0}]*-|^|[:,{\[])[ \x{A0}]+|[ \x{A0}]+(?:#|$)`)

// withPlainSpaces mends text that was pasted from a web page, where spaces have become no-break ones.
func withPlainSpaces(content string) string {
	const noBreakSpace = "\u00A0"
	if !strings.Contains(content, noBreakSpace) {
		return content
	}
	return quotedOrSpacing.ReplaceAllStringFunc(content, func(match string) string {
		if match[0] == '"' || match[0] == '\'' {
			return match
		}
		return strings.ReplaceAll(match, noBreakSpace, " ")
	})
}

func countAll(content string, marks ...string) (n int) {
	for _, mark := range marks {
		n += strings.Count(content, mark)
	}
	return n
}

// expandedSize counts the values that aliases stand for without making them, up to just past the limit.
func expandedSize(node *yaml.Node, anchored map[*yaml.Node]int) int {
	node = target(node)
	if size, known := anchored[node]; known {
		return size
	}
	if node.Anchor != "" {
		anchored[node] = 0 // one that contains itself is refused later, for its depth
	}
	size := len(node.Content)
	if node.Kind == yaml.MappingNode {
		size /= 2
	}
	for _, child := range node.Content {
		size = min(size+expandedSize(child, anchored), maxValues+1)
	}
	if node.Anchor != "" {
		anchored[node] = size
	}
	return size
}

var (
	yamlError     = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)$`)
	indentWithTab = regexp.MustCompile(`(?m)^ *\t\s*[^\s#]`)
)

func (b *builder) yamlSyntaxProblem(content string, err error) {
	pos, message := b.whole, err.Error()
	if parts := yamlError.FindStringSubmatch(message); parts != nil {
		pos.Line, _ = strconv.Atoi(parts[1])
		message = parts[2]
	}
	if at := indentWithTab.FindStringIndex(content); at != nil {
		pos.Line = 1 + strings.Count(content[:at[0]], "\n")
		message = "the line is indented with a tab; indent with spaces"
	}
	b.problems.Addf(pos, "not valid YAML: %s", message)
}
