// Command apitypes prints the JSON form of the frame's API as TypeScript
// declarations, against which `make lint-web` checks the pages.
package main

import (
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fdtframe/fdtframe/proto/api"
)

type declarations struct {
	lines []string
	seen  map[protoreflect.FullName]bool
}

func main() {
	d := declarations{seen: map[protoreflect.FullName]bool{}}
	var unary, streaming []string
	methods := api.File_fdtframe_api_v1_api_proto.Services().Get(0).Methods()
	for i := range methods.Len() {
		m := methods.Get(i)
		entry := fmt.Sprintf("%s: [%s, %s]", m.Name(), d.message(m.Input()), d.message(m.Output()))
		if m.IsStreamingServer() {
			streaming = append(streaming, entry)
		} else {
			unary = append(unary, entry)
		}
	}
	d.declare("Unary", unary)
	d.declare("Streaming", streaming)
	fmt.Printf("declare namespace api {\n%s\n}\n", strings.Join(d.lines, "\n"))
}

func (d *declarations) declare(name protoreflect.Name, members []string) {
	d.lines = append(d.lines, fmt.Sprintf("interface %s { %s }", name, strings.Join(members, "; ")))
}

// message makes every field optional, since JSON leaves out what is zero.
func (d *declarations) message(m protoreflect.MessageDescriptor) string {
	if m.FullName() == "google.protobuf.Timestamp" {
		return "string"
	}
	if !d.seen[m.FullName()] {
		d.seen[m.FullName()] = true
		var members []string
		for i := range m.Fields().Len() {
			f := m.Fields().Get(i)
			members = append(members, f.JSONName()+"?: "+d.field(f))
		}
		d.declare(m.Name(), members)
	}
	return string(m.Name())
}

func (d *declarations) field(f protoreflect.FieldDescriptor) string {
	switch {
	case f.IsMap():
		return "{ [key: string]: " + d.element(f.MapValue()) + " }"
	case f.IsList():
		return "(" + d.element(f) + ")[]"
	}
	return d.element(f)
}

func (d *declarations) element(f protoreflect.FieldDescriptor) string {
	switch f.Kind() {
	case protoreflect.MessageKind:
		return d.message(f.Message())
	case protoreflect.EnumKind:
		return d.enum(f.Enum())
	case protoreflect.BoolKind:
		return "boolean"
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		return `number | "NaN" | "Infinity" | "-Infinity"`
	case protoreflect.Int32Kind, protoreflect.Sint32Kind, protoreflect.Uint32Kind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return "number"
	default: // text, octets in base64, and 64-bit integers
		return "string"
	}
}

func (d *declarations) enum(e protoreflect.EnumDescriptor) string {
	if !d.seen[e.FullName()] {
		d.seen[e.FullName()] = true
		var names []string
		for i := range e.Values().Len() {
			names = append(names, strconv.Quote(string(e.Values().Get(i).Name())))
		}
		d.lines = append(d.lines, fmt.Sprintf("type %s = %s;", e.Name(), strings.Join(names, " | ")))
	}
	return string(e.Name())
}
