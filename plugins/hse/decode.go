package hse

import (
	"context"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// decode explains each message of a datagram or a piece of a stream.
func decode(_ context.Context, packet dtm.Packet) ([]dtm.Decoded, error) {
	var messages []dtm.Decoded
	for data := packet.Octets; len(data) > 0 || len(messages) == 0; {
		m, fields, rest, err := hsewire.Explain(data)
		if err != nil {
			return nil, fault.New(fault.Invalid, "at octet %d: %w", len(packet.Octets)-len(data), err)
		}
		name := m.Service.String()
		if m.Service.Confirmed() {
			name += " " + m.Kind.String()
		}
		messages = append(messages, dtm.Decoded{Name: name, Summary: m.Summary(), Fields: record(fields)})
		data = rest
	}
	return messages, nil
}

// record makes a list of a field that repeats, and puts a value's meaning beside it.
func record(fields []hsewire.Field) item.Value {
	values := map[string][]item.Value{}
	var names []string
	add := func(name string, value item.Value) {
		if values[name] == nil {
			names = append(names, name)
		}
		values[name] = append(values[name], value)
	}
	for _, field := range fields {
		add(field.Name, field.ItemValue())
		if field.Meaning != "" {
			add(field.Name+"_meaning", item.Text(field.Meaning))
		}
	}
	members := make([]item.Field, len(names))
	for i, name := range names {
		if members[i] = (item.Field{Name: name, Value: values[name][0]}); len(values[name]) > 1 {
			members[i].Value = item.List(values[name]...)
		}
	}
	return item.Record(members...)
}
