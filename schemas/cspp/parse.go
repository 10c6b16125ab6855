package cspp

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// The depth of each kind of element. Deeper ones are skipped, up to maxDepth.
const (
	rootDepth = iota + 1
	sectionDepth
	partDepth
	memberDepth
	propertyDepth
	itemDepth

	maxDepth    = 32
	maxElements = 500_000
)

// parser follows the nesting of section, part, member, property and item.
type parser struct {
	parts           []Part
	depth, elements int
	section         string
	property, item  string
	text            strings.Builder
}

func parse(text string) ([]Part, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var p parser
	for {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if errors.Is(err, io.EOF) && p.elements > 0 {
			return p.parts, nil
		} else if errors.Is(err, io.EOF) {
			return nil, errors.New("not a CSP+ profile: there is no XML element")
		} else if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if err := p.start(token, line); err != nil {
				return nil, fmt.Errorf("line %d: %w", line, err)
			}
		case xml.CharData:
			if p.depth == itemDepth {
				p.text.Write(token)
			}
		case xml.EndElement:
			p.end()
		}
	}
}

func (p *parser) start(element xml.StartElement, line int) error {
	p.depth++
	if p.elements++; p.depth > maxDepth || p.elements > maxElements {
		return fmt.Errorf("past the limit of %d levels or %d elements", maxDepth, maxElements)
	}
	name, label := element.Name.Local, ""
	for _, attribute := range element.Attr {
		if strings.EqualFold(attribute.Name.Local, "label") {
			label = strings.TrimSpace(attribute.Value)
		}
	}
	switch p.depth {
	case rootDepth:
		if !strings.EqualFold(name, "profile") || p.elements > 1 {
			return fmt.Errorf("not a CSP+ profile: found <%s> where the one <profile> belongs", name)
		}
	case sectionDepth:
		p.section = label
	case partDepth:
		p.parts = append(p.parts, Part{Section: p.section, Kind: name, Label: label})
	case memberDepth:
		part := &p.parts[len(p.parts)-1]
		part.Members = append(part.Members, Member{label, line, map[string][]string{}})
	case propertyDepth:
		p.property = strings.ToLower(name)
	case itemDepth:
		p.item = strings.ToLower(name)
		p.text.Reset()
	}
	return nil
}

func (p *parser) end() {
	if p.depth == itemDepth {
		key := p.item
		if key == "item" {
			key = p.property
		}
		members := p.parts[len(p.parts)-1].Members
		properties := members[len(members)-1].Properties
		properties[key] = append(properties[key], strings.TrimSpace(p.text.String()))
	}
	p.depth--
}
