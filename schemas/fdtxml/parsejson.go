package fdtxml

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// typeKey marks an object in protobuf's own JSON mapping.
const typeKey = "@type"

type jsonParser struct {
	text    string
	decoder *json.Decoder
	limits  budget
	// line is that of offset, which only moves forward.
	line, offset int
}

// parseJSON returns the messages: the members of an object, of an array of objects, or of several of either.
func parseJSON(text string) ([]*node, error) {
	p := &jsonParser{text: text, decoder: json.NewDecoder(strings.NewReader(text)), line: 1}
	p.decoder.UseNumber()
	var messages []*node
	for end := len(strings.TrimRightFunc(text, unicode.IsSpace)); p.offset < end; {
		values, err := p.value(name{}, 0)
		if err != nil {
			return nil, err
		}
		for _, value := range values {
			switch {
			case value.isScalar():
				return nil, problemAt(value.line, `expected an object such as {"fms:FmsReadRequest": {...}}`)
			case value.raw != "":
				messages = append(messages, value)
			default:
				messages = append(messages, value.items...)
			}
		}
	}
	return messages, nil
}

func (p *jsonParser) token() (json.Token, error) {
	token, err := p.decoder.Token()
	end := int(p.decoder.InputOffset())
	if err != nil { // point at the offending token, not at the end of the one before
		end = len(p.text) - len(strings.TrimLeft(p.text[end:], " \t\n"))
	}
	p.line += strings.Count(p.text[p.offset:end], "\n")
	p.offset = end
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, problemAt(p.line, "not valid JSON: %v", err)
	}
	return token, nil
}

// value returns no node for null, and one for each entry of an array.
func (p *jsonParser) value(key name, depth int) ([]*node, error) {
	token, err := p.token()
	if err == nil {
		err = p.limits.spend(1, depth/2, p.line) // an element may take an array and an object
	}
	if err != nil || token == nil {
		return nil, err
	}
	n := &node{name: key, line: p.line, form: jsonLiteral, text: fmt.Sprint(token)}
	switch token {
	case json.Delim('['):
		return p.array(key, depth)
	case json.Delim('{'):
		n.form, n.text = jsonObject, ""
		err = p.object(n, depth)
	default:
		if _, quoted := token.(string); quoted {
			n.form = jsonString
		} else {
			n.text = strings.TrimSuffix(n.text, ".0") // some programs write every number so
		}
	}
	return []*node{n}, err
}

func (p *jsonParser) array(key name, depth int) (entries []*node, err error) {
	for p.decoder.More() {
		entry, err := p.value(key, depth+1)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry...)
	}
	_, err = p.token()
	return entries, err
}

func (p *jsonParser) object(n *node, depth int) error {
	start, typed := p.offset-1, false
	for p.decoder.More() {
		token, err := p.token()
		if err != nil {
			return err
		}
		key := name{local: fmt.Sprint(token)}
		if prefix, local, found := strings.Cut(key.local, ":"); found {
			key = name{prefix: prefix, local: local}
		}
		typed = typed || key.local == typeKey
		items, err := p.value(key, depth+1)
		if err != nil {
			return err
		}
		n.items = append(n.items, items...)
	}
	_, err := p.token()
	if typed {
		n.raw = p.text[start:p.offset]
	}
	return err
}
