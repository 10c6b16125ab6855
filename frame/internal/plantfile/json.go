package plantfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"
)

// jsonParser turns JSON into the node tree that YAML gives, lines included.
// The YAML parser itself would refuse some JSON, such as surrogate pairs.
type jsonParser struct {
	*json.Decoder
	content      string
	offset, line int
}

func (b *builder) readJSON(content string) {
	// Every value but the first follows one of these, so too many are refused before any is made.
	if n := countAll(content, ":", ",", "[", "{"); n > maxValues {
		b.spend(n)
		return
	}
	p := &jsonParser{Decoder: json.NewDecoder(strings.NewReader(content)), content: content, line: 1}
	p.UseNumber()
	root, err := p.node(0)
	if errors.Is(err, io.EOF) {
		err = errors.New("the file ends too early")
	}
	if err == nil {
		if _, rest := p.Token(); !errors.Is(rest, io.EOF) {
			err = errors.New("there is more after the closing brace")
		}
	}
	if err != nil {
		b.problems.Addf(Position{File: b.whole.File, Line: p.currentLine()}, "not valid JSON: %v", err)
		return
	}
	b.readDocument(root)
}

func (p *jsonParser) currentLine() int {
	if offset := int(p.InputOffset()); offset > p.offset {
		p.line += strings.Count(p.content[p.offset:offset], "\n")
		p.offset = offset
	}
	return p.line
}

func (p *jsonParser) node(depth int) (*yaml.Node, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("past the limit of %d levels of nesting", maxDepth)
	}
	token, err := p.Token()
	if err != nil {
		return nil, err
	}
	node := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Line: p.currentLine()}
	switch token := token.(type) {
	case nil:
		node.Tag = "!!null"
	case json.Number:
		node.Tag, node.Value = "!!float", token.String()
	case json.Delim:
		node.Kind, node.Tag = yaml.SequenceNode, ""
		if token == '{' {
			node.Kind = yaml.MappingNode
		}
		return node, p.children(node, depth+1)
	default:
		node.Value, node.Style = fmt.Sprint(token), yaml.DoubleQuotedStyle
	}
	return node, nil
}

func (p *jsonParser) children(parent *yaml.Node, depth int) error {
	for p.More() {
		child, err := p.node(depth)
		if err != nil {
			return err
		}
		parent.Content = append(parent.Content, child)
	}
	_, err := p.Token()
	return err
}
