package fdtxml

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/beevik/etree"
)

// maxAttributes is the most attributes of one element, namespace declarations included.
const maxAttributes = 256

// decoded tells the XML parsers that the text is UTF-8 by now, whatever its declaration says.
func decoded(_ string, input io.Reader) (io.Reader, error) { return input, nil }

// parseXML returns the root element.
func parseXML(text string) (*node, error) {
	lines, err := survey(text)
	if err != nil {
		return nil, err
	}
	document := etree.NewDocument()
	document.ReadSettings = etree.ReadSettings{CharsetReader: decoded, PreserveDuplicateAttrs: true}
	if err := document.ReadFromString(text); err != nil {
		return nil, problemAt(0, "%v", err)
	}
	return (&walker{lines, map[string]string{}}).node(document.Root()), nil
}

// survey refuses what is malformed or too large before a tree is built, and returns the line of each
// element in document order, which etree does not keep.
func survey(text string) (lines []int, err error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = decoded
	var limits budget
	for depth := 0; err == nil; {
		line, _ := decoder.InputPos()
		var token xml.Token
		switch token, err = decoder.Token(); token := token.(type) {
		case xml.StartElement:
			if depth == 0 && len(lines) > 0 {
				return nil, problemAt(line, "a second root element: put the messages inside one <%s>", rootName)
			}
			if len(token.Attr) > maxAttributes {
				return nil, problemAt(line, "more than %d attributes", maxAttributes)
			}
			depth, lines = depth+1, append(lines, line)
			if err := limits.spend(1+len(token.Attr), depth, line); err != nil {
				return nil, err
			}
		case xml.EndElement:
			depth--
		case xml.Directive:
			return nil, problemAt(line, "document type declarations and entities are not supported")
		case xml.CharData:
			if depth == 0 && strings.TrimSpace(string(token)) != "" {
				return nil, problemAt(line, "text outside the root element")
			}
		}
	}
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return nil, problemAt(syntax.Line, "not well-formed XML: %s", clip(syntax.Msg))
	}
	if !errors.Is(err, io.EOF) {
		return nil, problemAt(0, "%s", clip(err.Error()))
	}
	if len(lines) == 0 {
		return nil, problemAt(0, "no root element")
	}
	return lines, nil
}

// walker turns elements into nodes. It keeps the namespaces in scope, where etree would
// search every ancestor for every name.
type walker struct {
	lines []int
	scope map[string]string // by prefix; the default namespace has none
}

func (w *walker) node(element *etree.Element) *node {
	var attributes []etree.Attr
	for _, attribute := range element.Attr {
		prefix := attribute.Key
		if attribute.FullKey() == "xmlns" {
			prefix = ""
		} else if attribute.Space != "xmlns" {
			attributes = append(attributes, attribute)
			continue
		}
		outer := w.scope[prefix]
		w.scope[prefix] = attribute.Value
		defer func() { w.scope[prefix] = outer }()
	}
	n := &node{name: name{w.scope[element.Space], element.Space, element.Tag}, line: w.lines[0]}
	w.lines = w.lines[1:]
	for _, attribute := range attributes {
		item := &node{name: name{prefix: attribute.Space, local: attribute.Key}, line: n.line, form: xmlAttribute, text: attribute.Value}
		if attribute.Space != "" {
			item.name.uri = w.scope[attribute.Space]
		}
		n.items = append(n.items, item)
	}
	var text strings.Builder
	for _, child := range element.Child {
		switch child := child.(type) {
		case *etree.Element:
			n.items = append(n.items, w.node(child))
		case *etree.CharData:
			text.WriteString(child.Data)
		}
	}
	n.text = text.String()
	return n
}
