// Package item describes the parameters of a device without reference to a bus:
// their values, their types, and how what a user types becomes a value.
package item

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Kind is the shape of a Value or Type.
type Kind int

// The kinds. KindEnum and KindBits are for types only: their values are names
// (text) and lists of names, with integers for what has no name.
const (
	KindNone Kind = iota
	KindBool
	KindInt
	KindFloat
	KindText
	KindOctets
	KindList
	KindRecord
	KindEnum
	KindBits
)

// Value is an immutable parameter value. The zero Value is "no value".
type Value struct {
	kind   Kind
	number uint64
	text   string
	// fields holds a record's members, or a list's elements without names.
	fields []Field
}

// Field is one member of a record value.
type Field struct {
	Name  string
	Value Value
}

// Bool returns a Boolean value.
func Bool(b bool) Value {
	if b {
		return Value{kind: KindBool, number: 1}
	}
	return Value{kind: KindBool}
}

// Int returns an integer value.
func Int(n int64) Value { return Value{kind: KindInt, number: uint64(n)} }

// Float returns a floating point value.
func Float(f float64) Value { return Value{kind: KindFloat, number: math.Float64bits(f)} }

// Float32 returns the shortest decimal that stands for f, so that a device's
// 0.1 equals a file's 0.1.
func Float32(f float32) Value {
	var buffer [32]byte
	// The shortest form of a float always parses, infinities and NaN included.
	wide, _ := strconv.ParseFloat(string(strconv.AppendFloat(buffer[:0], float64(f), 'g', -1, 32)), 64)
	return Float(wide)
}

// Text returns a text value, which also stands for a named value.
func Text(s string) Value { return Value{kind: KindText, text: s} }

// Octets returns an octet string value.
func Octets(b []byte) Value { return Value{kind: KindOctets, text: string(b)} }

// List returns a list value.
func List(elements ...Value) Value {
	fields := make([]Field, len(elements))
	for i, element := range elements {
		fields[i].Value = element
	}
	return Value{kind: KindList, fields: fields}
}

// Record returns a record value with its members in the given order.
func Record(fields ...Field) Value { return Value{kind: KindRecord, fields: slices.Clone(fields)} }

// Kind returns the value's shape.
func (v Value) Kind() Kind { return v.kind }

// IsZero reports whether v is "no value".
func (v Value) IsZero() bool { return v.kind == KindNone }

// Bool returns a Boolean's value, and false for other kinds.
func (v Value) Bool() bool { return v.kind == KindBool && v.number != 0 }

// Int returns an integer's value, and 0 for other kinds.
func (v Value) Int() int64 {
	if v.kind != KindInt {
		return 0
	}
	return int64(v.number)
}

// Float returns the value of a float or integer, and 0 for other kinds.
func (v Value) Float() float64 {
	if v.kind == KindFloat {
		return math.Float64frombits(v.number)
	}
	return float64(v.Int())
}

// Text returns a text's value, and "" for other kinds. String formats any kind.
func (v Value) Text() string {
	if v.kind != KindText {
		return ""
	}
	return v.text
}

// Octets returns a copy of an octet string, and nil for other kinds.
func (v Value) Octets() []byte {
	if v.kind != KindOctets {
		return nil
	}
	return []byte(v.text)
}

// List returns a list's elements, and nil for other kinds.
func (v Value) List() []Value {
	if v.kind != KindList {
		return nil
	}
	elements := make([]Value, len(v.fields))
	for i, field := range v.fields {
		elements[i] = field.Value
	}
	return elements
}

// Fields returns a record's members, and nil for other kinds.
func (v Value) Fields() []Field {
	if v.kind != KindRecord {
		return nil
	}
	return slices.Clone(v.fields)
}

// Member returns the record member at a dotted path, or no value.
func (v Value) Member(path string) Value {
	name, rest, nested := strings.Cut(path, ".")
	at := v.index(name)
	switch {
	case at < 0:
		return Value{}
	case nested:
		return v.fields[at].Value.Member(rest)
	}
	return v.fields[at].Value
}

// With returns the record v with the member at a dotted path set or added.
func (v Value) With(path string, member Value) Value {
	name, rest, nested := strings.Cut(path, ".")
	if nested {
		member = v.Member(name).With(rest, member)
	}
	fields := v.Fields()
	if at := v.index(name); at >= 0 {
		fields[at].Value = member
	} else {
		fields = append(fields, Field{name, member})
	}
	return Value{kind: KindRecord, fields: fields}
}

func (v Value) index(name string) int {
	if v.kind != KindRecord {
		return -1
	}
	return slices.IndexFunc(v.fields, func(f Field) bool { return f.Name == name })
}
