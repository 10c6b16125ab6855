package hsewire

import (
	"fmt"
	"net/netip"
)

// EncodeRecord encodes an object of the management VFD.
func EncodeRecord(record Body) ([]byte, error) {
	c := newCodec(encoding, nil, &Message{})
	defer c.release()
	record.fields(c)
	return c.buf, c.err
}

// DecodeRecord fills record from data, and lists its members.
func DecodeRecord(data []byte, record Body) ([]Field, error) {
	var members []Field
	c := newCodec(decoding, data, &Message{})
	defer c.release()
	c.explained = &members
	record.fields(c)
	if c.finish(); c.err != nil {
		return nil, fmt.Errorf("malformed management object: %w", c.err)
	}
	return members, nil
}

// Record is a management object without a type of its own. The Value of each
// member is of the type that Field has for it, and gives the member's kind.
type Record []Member

// Member is a part of a Record.
type Member struct {
	Name  string
	Size  int
	Value any
}

// With returns a copy in which the named members have other values. Any int
// stands for a number; a name or type that does not fit fails when encoding.
func (r Record) With(values map[string]any) Record {
	changed := append(Record(nil), r...)
	for name, value := range values {
		found := false
		for i, member := range r {
			if member.Name == name {
				changed[i].Value, found = convert(value, member.Value), true
			}
		}
		if !found {
			changed = append(changed, Member{Name: name})
		}
	}
	return changed
}

func convert(value, like any) any {
	n, isInt := value.(int)
	if _, signed := like.(int64); isInt && signed {
		return int64(n)
	} else if isInt {
		return uint64(n)
	}
	return value
}

func (r Record) fields(c *codec) {
	for i := range r {
		member := &r[i]
		switch v := member.Value.(type) {
		case uint64:
			integer(c, member.Name, &v, member.Size)
			member.set(c, v)
		case int64:
			n := int32(v)
			integer(c, member.Name, &n, member.Size)
			member.set(c, int64(n))
		case bool:
			c.flag(member.Name, &v)
			member.set(c, v)
		case string:
			c.text(member.Name, &v, member.Size)
			member.set(c, v)
		case netip.Addr:
			c.ip(member.Name, &v)
			member.set(c, v)
		case []byte:
			sized := make([]byte, member.Size)
			copy(sized, v)
			c.octets(member.Name, sized)
			member.set(c, sized)
		default:
			c.fail("the record has no member %s of type %T", member.Name, v)
		}
	}
}

func (m *Member) set(c *codec, value any) {
	if c.direction == decoding {
		m.Value = value
	}
}
