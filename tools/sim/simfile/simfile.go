// Package simfile decodes simulation files strictly: an unknown key, a
// repeated key or a value of the wrong type is an error that names its line.
package simfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Limits of a simulation file. Values are counted after aliases are expanded.
const (
	// Deprecated: It is meant for fdtframe's own packages.
	MaxSize   = 4 << 20
	maxValues = 100_000
	maxDepth  = 32
)

// Line is the line of a file that a value came from, or 0 if it came from Go.
// Decode fills in every struct field of this type.
type Line int

// Errorf returns an error that begins with the line, if there is one.
//
// Deprecated: It is meant for fdtframe's own packages.
func (l Line) Errorf(format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if l == 0 {
		return err
	}
	return fmt.Errorf("line %d: %w", l, err)
}

// Parse returns the root of the one YAML document in text, free of aliases.
//
// Deprecated: It is meant for fdtframe's own packages.
func Parse(text []byte) (*yaml.Node, error) {
	if len(text) > MaxSize {
		return nil, fmt.Errorf("larger than the limit of %d MiB", MaxSize>>20)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root *yaml.Node
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, syntaxError(err)
		}
		if len(document.Content) == 0 || isNull(document.Content[0]) {
			continue
		}
		if root != nil {
			return nil, Line(document.Line).Errorf("a second YAML document; the file must hold only one")
		}
		root = document.Content[0]
	}
	if root == nil {
		return nil, errors.New("the file is empty")
	}
	budget := maxValues
	return expand(root, 0, &budget)
}

func syntaxError(err error) error {
	text := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.Contains(text, "cannot start any token") {
		text += ", such as a tab for indentation"
	}
	return fmt.Errorf("not valid YAML: %s", text)
}

// expand copies a tree, resolving aliases and merge keys and refusing repeated keys.
func expand(node *yaml.Node, depth int, budget *int) (*yaml.Node, error) {
	if *budget--; *budget < 0 {
		return nil, Line(node.Line).Errorf("more than the limit of %d values", maxValues)
	}
	if depth > maxDepth {
		return nil, Line(node.Line).Errorf("nested deeper than the limit of %d levels", maxDepth)
	}
	if node.Kind == yaml.AliasNode {
		return expand(node.Alias, depth+1, budget)
	}
	expanded := *node
	expanded.Content = make([]*yaml.Node, len(node.Content))
	for i, child := range node.Content {
		var err error
		if expanded.Content[i], err = expand(child, depth+1, budget); err != nil {
			return nil, err
		}
	}
	if node.Kind == yaml.MappingNode {
		return &expanded, merge(&expanded)
	}
	return &expanded, nil
}

func merge(mapping *yaml.Node) error {
	var own, inherited []*yaml.Node
	lines := map[string]int{}
	for key, value := range Pairs(mapping) {
		switch first, repeated := lines[key.Value]; {
		case key.Kind != yaml.ScalarNode:
			return Line(key.Line).Errorf("a key must be plain text")
		case repeated:
			return Line(key.Line).Errorf("%q is already given in line %d", key.Value, first)
		case key.ShortTag() == "!!merge" && value.Kind == yaml.MappingNode:
			inherited = append(inherited, value.Content...)
		default:
			lines[key.Value] = key.Line
			own = append(own, key, value)
		}
	}
	for pair := range slices.Chunk(inherited, 2) {
		if _, overridden := lines[pair[0].Value]; !overridden {
			lines[pair[0].Value] = pair[0].Line
			own = append(own, pair...)
		}
	}
	mapping.Content = own
	return nil
}

// Pairs yields the keys and values of a mapping in the order of the file.
//
// Deprecated: It is meant for fdtframe's own packages.
func Pairs(mapping *yaml.Node) func(yield func(key, value *yaml.Node) bool) {
	return func(yield func(key, value *yaml.Node) bool) {
		for pair := range slices.Chunk(mapping.Content, 2) {
			if !yield(pair[0], pair[1]) {
				return
			}
		}
	}
}

// Decode fills the value that target points to from a node that Parse made.
// Struct fields go by their yaml tags; a field of type yaml.Node is kept as it is.
//
// Deprecated: It is meant for fdtframe's own packages.
func Decode(node *yaml.Node, target any) error {
	return decode(node, reflect.ValueOf(target).Elem())
}

func decode(node *yaml.Node, target reflect.Value) error {
	if target.Type() == reflect.TypeFor[yaml.Node]() {
		target.Set(reflect.ValueOf(*node))
		return nil
	}
	if custom, ok := target.Addr().Interface().(yaml.Unmarshaler); ok {
		return custom.UnmarshalYAML(node)
	}
	switch kind := target.Kind(); {
	case kind == reflect.Struct && (node.Kind == yaml.MappingNode || isNull(node)):
		return decodeStruct(node, target)
	case isNull(node):
		return nil
	case kind == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return decode(node, target.Elem())
	case kind == reflect.Slice && node.Kind == yaml.SequenceNode:
		return decodeSlice(node, target)
	case kind == reflect.Map && node.Kind == yaml.MappingNode:
		return decodeMap(node, target)
	}
	return decodeScalar(node, target)
}

var leadingZeros = regexp.MustCompile(`^([-+]?)0+(\d+)$`)

func decodeScalar(node *yaml.Node, target reflect.Value) error {
	if node.Kind == yaml.ScalarNode && (target.CanInt() || target.CanUint() || target.CanFloat()) {
		// A number may stand in quotes, and 000042 is not octal.
		node = &yaml.Node{Kind: node.Kind, Line: node.Line, Value: leadingZeros.ReplaceAllString(node.Value, "$1$2")}
	}
	// The library would cut 1.5 down to 1.
	truncates := node.ShortTag() == "!!float" && (target.CanInt() || target.CanUint())
	if truncates || isNull(node) || node.Decode(target.Addr().Interface()) != nil {
		return Line(node.Line).Errorf("expected %s, found %s", expected(target.Type()), found(node))
	}
	return nil
}

func decodeSlice(node *yaml.Node, target reflect.Value) error {
	target.Set(reflect.MakeSlice(target.Type(), len(node.Content), len(node.Content)))
	for i, element := range node.Content {
		if err := decode(element, target.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func decodeMap(node *yaml.Node, target reflect.Value) error {
	target.Set(reflect.MakeMap(target.Type()))
	for keyNode, valueNode := range Pairs(node) {
		key, value := reflect.New(target.Type().Key()).Elem(), reflect.New(target.Type().Elem()).Elem()
		if err := decode(keyNode, key); err != nil {
			return err
		}
		if target.MapIndex(key).IsValid() {
			return Line(keyNode.Line).Errorf("%q is given twice", keyNode.Value)
		}
		if err := decode(valueNode, value); err != nil {
			return err
		}
		target.SetMapIndex(key, value)
	}
	return nil
}

func decodeStruct(node *yaml.Node, target reflect.Value) error {
	fields := map[string]reflect.Value{}
	collectFields(target, Line(node.Line), fields)
	for key, value := range Pairs(node) {
		field, known := fields[key.Value]
		if !known {
			return Line(key.Line).Errorf("unknown key %q; the keys here are %s",
				key.Value, strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		}
		if err := decode(value, field); err != nil {
			return err
		}
	}
	return nil
}

func collectFields(target reflect.Value, line Line, fields map[string]reflect.Value) {
	for i := range target.NumField() {
		field := target.Type().Field(i)
		name, option, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		switch {
		case !field.IsExported():
		case field.Type == reflect.TypeFor[Line]():
			target.Field(i).SetInt(int64(line))
		case option == "inline":
			collectFields(target.Field(i), line, fields)
		case name == "":
			fields[strings.ToLower(field.Name)] = target.Field(i)
		case name != "-":
			fields[name] = target.Field(i)
		}
	}
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}

func expected(t reflect.Type) string {
	switch zero := reflect.Zero(t); {
	case t.String() == "time.Duration":
		return "a duration such as 20ms"
	case zero.CanUint():
		return fmt.Sprintf("a whole number from 0 to %d", ^uint64(0)>>(64-t.Bits()))
	case zero.CanInt():
		return "a whole number"
	case zero.CanFloat():
		return "a number"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Slice:
		return "a list"
	case t.Kind() == reflect.Map, t.Kind() == reflect.Struct:
		return "keys with values"
	}
	return "text"
}

func found(node *yaml.Node) string {
	switch node.Kind {
	case yaml.SequenceNode:
		return "a list"
	case yaml.MappingNode:
		return "keys with values"
	}
	return fmt.Sprintf("%q", node.Value)
}
