package commdtm

import (
	"regexp"
	"slices"
	"strings"
)

const (
	maxAddressLength = 4096
	maxLayers        = 16
)

var (
	layerStart = regexp.MustCompile(`^\s*([A-Za-z][A-Za-z0-9_-]*)\[`)
	namedValue = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9_-]*)\s*=`)
)

// layerID is one protocol[parameter] of an id.
type layerID struct {
	name       string
	parameters []parameter
}

// parameter has no name when it is given by position.
type parameter struct{ name, value string }

// parseID reads {protocol[parameter].}protocol[parameter].
func parseID(id string) ([]layerID, error) {
	var layers []layerID
	for rest := id; ; {
		start := layerStart.FindStringSubmatch(rest)
		if start == nil {
			return nil, ErrInvalidID.errorf("expected name[parameters] at %q", rest)
		}
		fields, after, closed := splitParameters(rest[len(start[0]):])
		if !closed {
			return nil, ErrInvalidID.errorf("a bracket or quote is left open in %q", rest)
		}
		layer := layerID{name: strings.ToLower(start[1])}
		for _, field := range fields {
			layer.parameters = append(layer.parameters, parseParameter(field))
		}
		layers = append(layers, layer)
		if after = strings.TrimSpace(after); after == "" {
			return layers, nil
		}
		var more bool
		if rest, more = strings.CutPrefix(after, "."); !more {
			return nil, ErrInvalidID.errorf("expected a dot before %q", after)
		}
	}
}

// splitParameters cuts at commas up to the closing bracket. Brackets nest, for IPv6; quotes protect anything.
func splitParameters(text string) (fields []string, after string, closed bool) {
	depth, start, quoted := 0, 0, false
	for i, c := range text {
		switch {
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '[':
			depth++
		case c == ']' && depth > 0:
			depth--
		case c == ']':
			return append(fields, text[start:i]), text[i+1:], true
		case c == ',' && depth == 0:
			fields, start = append(fields, text[start:i]), i+1
		}
	}
	return nil, "", false
}

func parseParameter(field string) parameter {
	var p parameter
	field = strings.TrimSpace(field)
	if named := namedValue.FindStringSubmatch(field); named != nil {
		p.name, field = strings.ToLower(named[1]), strings.TrimSpace(field[len(named[0]):])
	}
	if len(field) >= 2 && field[0] == '"' && field[len(field)-1] == '"' {
		field = strings.ReplaceAll(field[1:len(field)-1], `""`, `"`)
	}
	p.value = field
	return p
}

// options gives each parameter its name, and refuses those that the layer does not have.
func (l layerID) options(known []string) (*Options, error) {
	o := &Options{layer: l.name, values: map[string]string{}}
	for i, p := range l.parameters {
		switch {
		case p.name == "" && p.value == "":
			continue
		case p.name == "" && i >= len(known):
			return nil, ErrInvalidID.errorf("%s has no place for %q; %s", l.name, p.value, listOptions(known))
		case p.name == "":
			p.name = known[i]
		case !slices.Contains(known, p.name):
			return nil, ErrInvalidID.errorf("%s has no option %q; %s", l.name, p.name, listOptions(known))
		}
		if o.Has(p.name) {
			return nil, ErrInvalidID.errorf("%s: %s is given twice", l.name, p.name)
		}
		if p.value == "" {
			return nil, ErrInvalidID.errorf("%s: %s needs a value", l.name, p.name)
		}
		o.values[p.name] = p.value
	}
	return o, nil
}

func listOptions(known []string) string {
	if len(known) == 0 {
		return "it takes none"
	}
	return "it takes " + strings.Join(known, ", ")
}

// formatLayer is the one spelling of a layer: options in the order of their declaration, by name
// except for the address of a bottom layer.
func formatLayer(kind LayerType, o *Options) string {
	var fields []string
	for i, name := range kind.Options {
		value, given := o.values[name]
		if !given {
			continue
		}
		bare, after, _ := splitParameters(value + "]")
		if len(bare) != 1 || after != "" || strings.ContainsAny(value, `="`) || value != strings.TrimSpace(value) {
			value = `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
		}
		if i > 0 || !kind.Bottom {
			value = name + "=" + value
		}
		fields = append(fields, value)
	}
	return kind.Name + "[" + strings.Join(fields, ",") + "]"
}
