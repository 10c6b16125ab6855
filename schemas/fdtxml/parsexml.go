package fdtxml

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/beevik/etree"
)

// maxAttributes bounds the work of finding a namespace among an element's attributes.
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
	return fromElement(document.Root(), &lines), nil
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

func fromElement(element *etree.Element, lines *[]int) *node {
	n := &node{name: name{element.NamespaceURI(), element.Space, element.Tag}, line: (*lines)[0]}
	*lines = (*lines)[1:]
	for _, attribute := range element.Attr {
		if attribute.Space != "xmlns" && attribute.FullKey() != "xmlns" {
			attributeName := name{attribute.NamespaceURI(), attribute.Space, attribute.Key}
			n.items = append(n.items, &node{name: attributeName, line: n.line, form: xmlAttribute, text: attribute.Value})
		}
	}
	var text strings.Builder
	for _, child := range element.Child {
		switch child := child.(type) {
		case *etree.Element:
			n.items = append(n.items, fromElement(child, lines))
		case *etree.CharData:
			text.WriteString(child.Data)
		}
	}
	n.text = text.String()
	return n
}
