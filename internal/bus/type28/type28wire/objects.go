package type28wire

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// Nameplate is what NameplateObject holds.
type Nameplate struct{ Vendor, Model, Revision string }

// Object is an entry of DirectoryObject.
type Object struct {
	ObjectHead
	Name, Unit string
}

func appendTexts(out []byte, texts ...string) []byte {
	for _, text := range texts {
		text = text[:min(len(text), math.MaxUint8)]
		out = append(append(out, byte(len(text))), text...)
	}
	return out
}

func takeTexts(b []byte, texts ...*string) (rest []byte, err error) {
	for _, text := range texts {
		if len(b) == 0 || int(b[0]) >= len(b) {
			return nil, errors.New("a text is cut short")
		}
		end := 1 + int(b[0])
		*text, b = validText(b[1:end]), b[end:]
	}
	return b, nil
}

func validText(b []byte) string { return strings.ToValidUTF8(string(b), "\uFFFD") }

func (n Nameplate) Pack() []byte { return appendTexts(nil, n.Vendor, n.Model, n.Revision) }

func UnpackNameplate(data []byte) (n Nameplate, err error) {
	_, err = takeTexts(data, &n.Vendor, &n.Model, &n.Revision)
	return n, err
}

var (
	tagPattern  = regexp.MustCompile(`^[\pL\pN]([\pL\pN _.+-]*[\pL\pN_.+-])?$`)
	namePattern = regexp.MustCompile(`^\pL[\pL\pN_]*$`)
)

// CheckTag refuses what TagObject cannot hold, or a path cannot name.
func CheckTag(tag string) error {
	if len(tag) > MaxTag || !tagPattern.MatchString(tag) {
		return fmt.Errorf("tag %q is not up to %d octets of letters, digits, spaces and _.+-", tag, MaxTag)
	}
	return nil
}

func PackDirectory(objects []Object) (out []byte) {
	for _, o := range objects {
		out = appendTexts(append(out, Pack(o.ObjectHead)...), o.Name, o.Unit)
	}
	return out
}

func UnpackDirectory(data []byte) (objects []Object, err error) {
	headSize := len(Pack(ObjectHead{}))
	for len(data) > 0 {
		var o Object
		if o.ObjectHead, err = Unpack[ObjectHead](data[:min(headSize, len(data))]); err == nil {
			data, err = takeTexts(data[headSize:], &o.Name, &o.Unit)
		}
		if err == nil && (o.Class > NRT || o.Type > Text || o.Use > Setting || !namePattern.MatchString(o.Name)) {
			err = errors.New("its class, type, use or name is not valid")
		}
		if err != nil {
			return nil, fmt.Errorf("directory entry %d: %w", len(objects)+1, err)
		}
		objects = append(objects, o)
	}
	return objects, nil
}

func (t DataType) String() string {
	return nameOf(t, "type", "octets", "bool", "uint16", "uint32", "int32", "float32", "text")
}

// Size is 0 for a type of any length.
func (t DataType) Size() int {
	switch t {
	case Bool:
		return 1
	case Uint16:
		return 2
	case Uint32, Int32, Float32:
		return 4
	}
	return 0
}

func (t DataType) ItemType() item.Type {
	switch t {
	case Bool:
		return item.BoolType()
	case Uint16, Uint32:
		return item.UintType(8 * t.Size())
	case Int32:
		return item.IntType(32)
	case Float32:
		return item.FloatType()
	case Text:
		return item.TextType(0)
	}
	return item.OctetsType(0)
}

// Encode refuses a value that the type cannot hold.
func (t DataType) Encode(value item.Value) ([]byte, error) {
	value, err := t.ItemType().Coerce(value)
	if err != nil {
		return nil, err
	}
	switch t {
	case Bool:
		if value.Bool() {
			return []byte{1}, nil
		}
		return []byte{0}, nil
	case Uint16:
		return contentOrder.AppendUint16(nil, uint16(value.Int())), nil
	case Uint32, Int32:
		return contentOrder.AppendUint32(nil, uint32(value.Int())), nil
	case Float32:
		return contentOrder.AppendUint32(nil, math.Float32bits(float32(value.Float()))), nil
	case Text:
		return []byte(value.Text()), nil
	}
	return value.Octets(), nil
}

func (t DataType) Decode(data []byte) (item.Value, error) {
	if size := t.Size(); size != 0 && size != len(data) {
		return item.Value{}, fmt.Errorf("%d octets are not a %s", len(data), t)
	}
	switch t {
	case Bool:
		return item.Bool(data[0] != 0), nil
	case Uint16:
		return item.Int(int64(contentOrder.Uint16(data))), nil
	case Uint32:
		return item.Int(int64(contentOrder.Uint32(data))), nil
	case Int32:
		return item.Int(int64(int32(contentOrder.Uint32(data)))), nil
	case Float32:
		return item.Float32(math.Float32frombits(contentOrder.Uint32(data))), nil
	case Text:
		return item.Text(validText(data)), nil
	}
	return item.Octets(data), nil
}
