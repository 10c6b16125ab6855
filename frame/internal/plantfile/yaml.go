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
	// The parser builds its whole tree first, so bound the tree by its separators.
	if n := strings.Count(content, ":") + strings.Count(content, ",") + strings.Count(content, "- "); n > maxValues {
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
			b.readDocument(document.Content[0])
		}
	}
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
