package script

import (
	"encoding/json"
	"fmt"
	"slices"

	starjson "go.starlark.net/lib/json"
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// record is a dict whose keys are attributes too: out.Value is out["Value"].
type record struct{ *starlark.Dict }

func (record) Type() string { return "record" }

func (r record) Attr(name string) (starlark.Value, error) {
	if value, found, _ := r.Get(starlark.String(name)); found {
		return value, nil
	}
	return r.Dict.Attr(name)
}

func (r record) AttrNames() []string {
	names := r.Dict.AttrNames()
	for _, key := range r.Keys() {
		if name, ok := starlark.AsString(key); ok {
			names = append(names, name)
		}
	}
	return names
}

func (r record) CompareSameType(op syntax.Token, other starlark.Value, depth int) (bool, error) {
	return r.Dict.CompareSameType(op, other.(record).Dict, depth)
}

func fromItem(v item.Value) starlark.Value {
	switch v.Kind() {
	case item.KindBool:
		return starlark.Bool(v.Bool())
	case item.KindInt:
		return starlark.MakeInt64(v.Int())
	case item.KindFloat:
		return starlark.Float(v.Float())
	case item.KindText, item.KindOctets:
		return starlark.String(v.String())
	case item.KindList:
		return starlark.NewList(apiclient.Each(v.List(), fromItem))
	case item.KindRecord:
		dict := new(starlark.Dict)
		for _, field := range v.Fields() {
			_ = dict.SetKey(starlark.String(field.Name), fromItem(field.Value)) // a new dict takes any string
		}
		return record{dict}
	default:
		return starlark.None
	}
}

// fromView gives a script a result in the shape that --json prints.
func fromView(thread *starlark.Thread, view any) (starlark.Value, error) {
	encoded, err := json.Marshal(view)
	if err != nil {
		return nil, err
	}
	decoded, err := starlark.Call(thread, starjson.Module.Members["decode"], starlark.Tuple{starlark.String(encoded)}, nil)
	if err != nil {
		return nil, err
	}
	return withRecords(decoded), nil
}

func withRecords(v starlark.Value) starlark.Value {
	switch v := v.(type) {
	case *starlark.List:
		return starlark.NewList(apiclient.Each(slices.Collect(v.Elements()), withRecords))
	case *starlark.Dict:
		for _, pair := range v.Items() {
			_ = v.SetKey(pair[0], withRecords(pair[1])) // the key is there already
		}
		return record{v}
	}
	return v
}

func toItem(v starlark.Value) (item.Value, error) {
	return (&converter{}).convert(v, 0)
}

// converter bounds a value, which may contain itself or the same list many times over.
type converter struct{ count int }

func (c *converter) convert(v starlark.Value, depth int) (item.Value, error) {
	const maxDepth, maxCount = 16, 1_000_000
	if c.count++; depth > maxDepth || c.count > maxCount {
		return item.Value{}, fmt.Errorf("the value is past the limit of %d levels or %d parts", maxDepth, maxCount)
	}
	switch v := v.(type) {
	case starlark.Bool:
		return item.Bool(bool(v)), nil
	case starlark.Int:
		if n, ok := v.Int64(); ok {
			return item.Int(n), nil
		}
		return item.Text(v.String()), nil
	case starlark.Float:
		return item.Float(float64(v)), nil
	case starlark.String:
		return item.Text(string(v)), nil
	case starlark.Bytes:
		return item.Octets([]byte(v)), nil
	case starlark.IterableMapping:
		return c.convertMapping(v, depth)
	case starlark.Iterable:
		var elements []item.Value
		for element := range starlark.Elements(v) {
			value, err := c.convert(element, depth+1)
			if err != nil {
				return value, err
			}
			elements = append(elements, value)
		}
		return item.List(elements...), nil
	}
	return item.Value{}, fmt.Errorf("a %s is not a value for a device", v.Type())
}

func (c *converter) convertMapping(v starlark.IterableMapping, depth int) (item.Value, error) {
	var fields []item.Field
	for _, pair := range v.Items() {
		name, ok := starlark.AsString(pair[0])
		if !ok {
			return item.Value{}, fmt.Errorf("the key %s is not a string", pair[0])
		}
		value, err := c.convert(pair[1], depth+1)
		if err != nil {
			return value, fmt.Errorf("%s: %w", name, err)
		}
		fields = append(fields, item.Field{Name: name, Value: value})
	}
	return item.Record(fields...), nil
}
