package fdtxml

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// JSON returns the messages as an array, each in the form {"prefix:Name": {members}}. Members have
// their XML names; octets are hex, and the numbers that JSON lacks are "+Inf", "-Inf" and "NaN".
func (w Writer) JSON(messages ...proto.Message) ([]byte, error) {
	records, err := w.encode(messages...)
	if err != nil {
		return nil, err
	}
	entries := make([]string, len(records))
	for i, r := range records {
		entries[i] = "{" + quote(r.name.String()) + ":" + r.json() + "}"
	}
	var indented bytes.Buffer
	if err := json.Indent(&indented, []byte("["+strings.Join(entries, ",")+"]\n"), "", "  "); err != nil {
		return nil, err
	}
	return escapeInvisible(indented.String(), func(r rune) (escaped string) {
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped += fmt.Sprintf(`\u%04x`, unit)
		}
		return escaped
	}), nil
}

// json keeps the order of the schema, which a map would lose.
func (r *record) json() string {
	members := make([]string, len(r.members))
	for i, member := range r.members {
		var values []string
		for _, text := range member.texts {
			values = append(values, jsonScalar(member.field.Kind(), text))
		}
		for _, child := range member.records {
			values = append(values, child.json())
		}
		value := strings.Join(values, ",")
		if member.repeated() {
			value = "[" + value + "]"
		}
		members[i] = quote(member.key) + ":" + value
	}
	return "{" + strings.Join(members, ",") + "}"
}

var nonNumbers = map[string]string{"INF": `"+Inf"`, "-INF": `"-Inf"`, "NaN": `"NaN"`}

func jsonScalar(kind protoreflect.Kind, text string) string {
	switch {
	case kind == protoreflect.StringKind || kind == protoreflect.BytesKind || kind == protoreflect.EnumKind:
		return quote(text)
	case kind == protoreflect.BoolKind:
		return strconv.FormatBool(text == "1")
	case nonNumbers[text] != "":
		return nonNumbers[text]
	}
	return text
}

func quote(text string) string {
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string cannot fail
	return strings.TrimSuffix(quoted.String(), "\n")
}
