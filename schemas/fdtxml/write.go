package fdtxml

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
)

// Writer writes documents. For a message that its schema does not allow, the error is Problems.
type Writer struct {
	// NoReference allows a message to lack its communicationReference, and leaves it out.
	NoReference bool
}

// record is a message that has been checked, with its values spelled out.
type record struct {
	name    name
	members []memberValues
}

// memberValues holds a member's texts if it is a scalar, and its records otherwise.
type memberValues struct {
	*slot
	texts   []string
	records []*record
	// messages are the records as they came, for a slot that takes elements of any shape.
	messages []protoreflect.Message
}

type encoder struct {
	Writer
	shapes   shapes
	problems Problems
}

func (w Writer) encode(messages ...proto.Message) ([]*record, error) {
	if len(messages) == 0 || slices.Contains(messages, nil) {
		return nil, errors.New("no message to write")
	}
	e := &encoder{Writer: w, shapes: shapes{}}
	var records []*record
	for _, message := range messages {
		m := message.ProtoReflect()
		records = append(records, e.record(m, e.shapes.of(m.Descriptor()).name.local, 2))
	}
	if len(e.problems) > 0 {
		return nil, e.problems
	}
	return records, nil
}

func (e *encoder) fail(path, format string, args ...any) {
	if len(e.problems) < maxProblems {
		e.problems = append(e.problems, Problem{Element: path, Message: fmt.Sprintf(format, args...)})
	}
}

// present reports whether a member is written. A mandatory number or text is, even at its zero value.
func present(message protoreflect.Message, member *slot) bool {
	switch {
	case message.Has(member.field):
		return true
	case !member.GetRequired() || member.field.HasPresence() || member.repeated() || member.isReference():
		return false
	}
	return member.field.Enum() == nil || slices.Contains(member.numbers, 0)
}

func (e *encoder) record(message protoreflect.Message, path string, depth int) *record {
	s := e.shapes.of(message.Descriptor())
	r := &record{name: s.name}
	if depth > maxDepth {
		e.fail(clip(path), "nested more than %d deep", maxDepth)
		return r
	}
	for _, lack := range e.shapes.missing(message, func(m *slot) bool { return present(message, m) || (e.NoReference && m.isReference()) }) {
		e.fail(path, "%s", lack)
	}
	for _, member := range s.slots {
		if !present(message, member) {
			continue
		}
		values := memberValues{slot: member}
		for _, value := range valuesOf(message, member.field) {
			if member.field.Message() != nil {
				values.messages = append(values.messages, value.Message())
				values.records = append(values.records, e.record(value.Message(), path+"/"+member.key, depth+1))
				continue
			}
			text, err := member.format(value)
			if err != nil {
				e.fail(path, "%s is %q, but %v", member.key, clip(text), err)
			}
			values.texts = append(values.texts, text)
		}
		r.members = append(r.members, values)
	}
	return r
}

// valuesOf lists the values of a field; for a map, its entries as messages in the order of their keys.
func valuesOf(message protoreflect.Message, field protoreflect.FieldDescriptor) []protoreflect.Value {
	var values []protoreflect.Value
	switch value := message.Get(field); {
	case field.IsList():
		for i := range value.List().Len() {
			values = append(values, value.List().Get(i))
		}
	case field.IsMap():
		for key, mapped := range value.Map().Range {
			entry := dynamicpb.NewMessage(field.Message())
			entry.Set(field.MapKey(), key.Value())
			entry.Set(field.MapValue(), mapped)
			values = append(values, protoreflect.ValueOfMessage(entry))
		}
		keyOf := func(entry protoreflect.Value) string { return entry.Message().Get(field.MapKey()).String() }
		slices.SortFunc(values, func(a, b protoreflect.Value) int { return strings.Compare(keyOf(a), keyOf(b)) })
	default:
		values = append(values, value)
	}
	return values
}

// escapeInvisible spells out the characters that could drive a terminal or hide text.
func escapeInvisible(document string, escape func(rune) string) []byte {
	var safe []byte
	for _, r := range document {
		if r != '\n' && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) {
			safe = append(safe, escape(r)...)
		} else {
			safe = utf8.AppendRune(safe, r)
		}
	}
	return safe
}
