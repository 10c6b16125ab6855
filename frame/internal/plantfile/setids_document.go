package plantfile

import (
	"encoding/json"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
)

// yamlSource turns the lines and columns of parsed nodes into offsets in their text.
type yamlSource struct {
	content string
	// lines holds the offset at which each line starts.
	lines []int
	// aliased has the nodes that an alias refers to.
	aliased map[*yaml.Node]bool
}

func yamlIDEdits(content string, ids []NewID) (edits []textfile.Edit, err error) {
	source := &yamlSource{content: content, lines: []int{0}, aliased: map[*yaml.Node]bool{}}
	for at, r := range content {
		if r == '\n' || r == '\u0085' || r == '\u2028' || r == '\u2029' { // YAML's line breaks
			source.lines = append(source.lines, at+utf8.RuneLen(r))
		}
	}
	devices := map[string][2]*yaml.Node{}
	for decoder := yaml.NewDecoder(strings.NewReader(withPlainSpaces(content))); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		source.noteAliases(&document)
		if section := valueOf(document.Content[0], keyDevices); section != nil {
			for i := 0; i+1 < len(section.Content); i += 2 {
				devices[Fold(section.Content[i].Value)] = [2]*yaml.Node(section.Content[i:])
			}
		}
	}
	for _, id := range ids {
		device, found := devices[Fold(id.Device.Tag)]
		var own []textfile.Edit
		if found {
			own = source.idEdits(device[0], device[1], yamlID(id.ID))
		}
		if own == nil {
			return nil, noPlaceFor(id)
		}
		edits = append(edits, own...)
	}
	return edits, nil
}

// yamlID quotes an id unless it is plain text both in and out of braces.
func yamlID(id string) string {
	var plain any
	if !strings.ContainsAny(id, ",:#[]{}") && yaml.Unmarshal([]byte(id), &plain) == nil && plain == id {
		return id
	}
	return jsonText(id)
}

func (s *yamlSource) noteAliases(node *yaml.Node) {
	if node.Kind == yaml.AliasNode {
		s.aliased[node.Alias] = true
	}
	for _, child := range node.Content {
		s.noteAliases(child)
	}
}

// valueOf returns a mapping's own value for a key, or nil.
func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	for i := 0; mapping.Kind == yaml.MappingNode && i+1 < len(mapping.Content); i += 2 {
		if Fold(mapping.Content[i].Value) == key {
			return mapping.Content[i+1]
		}
	}
	return nil
}

func (s *yamlSource) start(node *yaml.Node) int {
	at := s.lines[min(node.Line, len(s.lines))-1]
	for range node.Column - 1 {
		_, size := utf8.DecodeRuneInString(s.content[at:])
		at += size
	}
	return at
}

// end returns the offset after a scalar that stands on one line.
func (s *yamlSource) end(scalar *yaml.Node) int {
	at := s.start(scalar)
	if scalar.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) == 0 {
		return min(at+len(scalar.Value), len(s.content))
	}
	quote := s.content[at]
	for at++; at < len(s.content); at++ {
		switch rest := s.content[at:]; {
		case quote == '"' && rest[0] == '\\', quote == '\'' && strings.HasPrefix(rest, "''"):
			at++
		case rest[0] == quote:
			return at + 1
		}
	}
	return len(s.content)
}

// after returns the offset after the next mark, or the end of the text.
func (s *yamlSource) after(at int, mark byte) int {
	if next := strings.IndexByte(s.content[at:], mark); next >= 0 {
		return at + next + 1
	}
	return len(s.content)
}

func insert(at int, text string) textfile.Edit { return textfile.Edit{From: at, To: at, Text: text} }

// idEdits returns nil for a device that is written in a way that has no room for an id.
func (s *yamlSource) idEdits(key, value *yaml.Node, id string) []textfile.Edit {
	pair := keyID + ": " + id
	afterColon := s.after(s.end(key), ':')
	switch old := valueOf(value, keyID); {
	case old != nil:
		return []textfile.Edit{{From: s.start(old), To: s.end(old), Text: id}}
	case value.Kind == yaml.AliasNode:
		return []textfile.Edit{insert(s.start(value), "{"+pair+", <<: "), insert(s.start(value)+len("*"+value.Value), "}")}
	case isNull(value) && value.Value == "":
		return []textfile.Edit{insert(afterColon, " {"+pair+"}")}
	case isNull(value):
		return []textfile.Edit{{From: s.start(value), To: s.end(value), Text: "{" + pair + "}"}}
	case s.aliased[value]:
		// Other devices use this mapping, so the id goes beside it, and it is merged in.
		indent := key.Column + 1
		if value.Style&yaml.FlowStyle == 0 {
			if indent = (key.Column+value.Content[0].Column)/2 - 1; indent < key.Column {
				return nil
			}
		}
		line := "\n" + strings.Repeat(" ", indent)
		return []textfile.Edit{insert(afterColon, line+pair+line+"<<:")}
	case value.Style&yaml.FlowStyle == 0:
		return []textfile.Edit{insert(s.after(afterColon, '\n'), strings.Repeat(" ", value.Content[0].Column-1)+pair+"\n")}
	case len(value.Content) == 0:
		return []textfile.Edit{insert(s.after(s.start(value), '{'), pair)}
	}
	return []textfile.Edit{insert(s.start(value.Content[0]), pair+", ")}
}

// jsonMember is a member of a JSON object, with the offsets of its value.
type jsonMember struct{ from, to int }

// jsonMembers returns the members of the object at an offset by their folded keys.
func jsonMembers(content string, object jsonMember) map[string]jsonMember {
	members := map[string]jsonMember{}
	decoder := json.NewDecoder(strings.NewReader(content[object.from:object.to]))
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return nil
	}
	for decoder.More() {
		token, _ := decoder.Token()
		key, _ := token.(string)
		var value json.RawMessage
		if decoder.Decode(&value) != nil {
			return nil
		}
		to := object.from + int(decoder.InputOffset())
		members[Fold(key)] = jsonMember{to - len(value), to}
	}
	return members
}

func jsonIDEdits(content string, ids []NewID) (edits []textfile.Edit, err error) {
	devices := jsonMembers(content, jsonMembers(content, jsonMember{0, len(content)})[keyDevices])
	for _, id := range ids {
		device, found := devices[Fold(id.Device.Tag)]
		if !found {
			return nil, noPlaceFor(id)
		}
		members, pair := jsonMembers(content, device), jsonText(keyID)+": "+jsonText(id.ID)
		if old, found := members[keyID]; found {
			edits = append(edits, textfile.Edit{From: old.from, To: old.to, Text: jsonText(id.ID)})
			continue
		}
		if len(members) == 0 {
			edits = append(edits, textfile.Edit{From: device.from, To: device.to, Text: "{" + pair + "}"})
			continue
		}
		inside := content[device.from+1:]
		spacing := inside[:len(inside)-len(strings.TrimLeft(inside, " \t\n"))]
		if pair += ","; spacing == "" {
			pair += " "
		}
		edits = append(edits, insert(device.from+1, spacing+pair))
	}
	return edits, nil
}
