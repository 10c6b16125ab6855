package type28wire

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/fdtframe/fdtframe/schemas/item"
)

func number[N ~uint8 | ~uint16 | ~uint32 | ~int64](name string, n N) item.Field {
	return item.Field{Name: name, Value: item.Int(int64(n))}
}

func text(name string, v any) item.Field {
	return item.Field{Name: name, Value: item.Text(fmt.Sprint(v))}
}
func octets(name string, b []byte) item.Field { return item.Field{Name: name, Value: item.Octets(b)} }

func list[T any](name string, elements []T, explain func(T) item.Value) item.Field {
	values := make([]item.Value, len(elements))
	for i, element := range elements {
		values[i] = explain(element)
	}
	return item.Field{Name: name, Value: item.List(values...)}
}

func (id NetworkID) String() string {
	name := fmt.Sprint("node ", id.Node())
	switch {
	case id == Broadcast:
		return "all nodes"
	case id.Node() == ManagementNode:
		name = "the management node"
	case id.Node() == Unassigned:
		name = "a node without ID"
	}
	if id.Network() != 0 {
		name += fmt.Sprint(" of network ", id.Network())
	}
	return name
}

// Explain returns every field of the APDU, as a record.
func (a APDU) Explain() item.Value {
	body := octets("body", a.Raw)
	switch a.Service.Body() {
	case DataBody:
		body = list("units", a.DTUs, DTU.explain)
	case TimeBody:
		body = list("units", a.Times, Time.Explain)
	case ManagementBody:
		body = list("units", a.Management, a.Service.explainUnit)
	}
	return item.Record(text("stf", fmt.Sprintf("0x%04X", uint16(a.Service))), number("did", a.To), number("sid", a.From), number("priority", a.Priority), body)
}

func (d DTU) explain() item.Value {
	method, err := Unpack[Method](d.Method)
	if err != nil {
		return item.Record(octets("method", d.Method), octets("data", d.Data))
	}
	fields := []item.Field{text("kind", method.Kind), number("invoke", method.Invoke), number("object", method.Object)}
	if method.Kind == ErrorReply && len(d.Data) == 1 {
		fields = append(fields, text("error", Code(d.Data[0])))
	} else if len(d.Data) > 0 {
		fields = append(fields, octets("data", d.Data))
	}
	return item.Record(fields...)
}

func (t Time) Explain() item.Value {
	fields := []item.Field{number("clock", t.Clock), text("command", t.Command), number("option", t.Option)}
	if t.Value != nil {
		fields = append(fields, text("time", Moment(*t.Value).Format(time.RFC3339Nano)))
	}
	if t.Correction != nil {
		fields = append(fields, number("correction_ns", *t.Correction))
	}
	if t.Error {
		fields = append(fields, number("error_kind", t.ErrorKind))
	}
	return item.Record(fields...)
}

func (s Service) explainUnit(m Management) item.Value {
	if m.Type == ErrorReply && len(m.PUDs) == 1 && len(m.PUDs[0]) == 1 {
		return item.Record(text("kind", m.Type), text("error", Code(m.PUDs[0][0])))
	}
	return item.Record(text("kind", m.Type), list("puds", m.PUDs, func(pud []byte) item.Value {
		if value, err := s.ExplainPUD(pud); err == nil {
			return value
		}
		return item.Octets(pud)
	}))
}

// ExplainPUD returns a record, or octets where the service's PUD is opaque.
func (s Service) ExplainPUD(pud []byte) (item.Value, error) {
	table, isMapping := s.AddressTable()
	switch {
	case isMapping:
		m, err := table.Unpack(pud)
		var address any
		if ip, ok := netip.AddrFromSlice(m.Address); ok {
			address = ip
		} else if err == nil {
			address = MAC(m.Address)
		}
		return item.Record(number("node", m.Node), text("address", address)), err
	case s >= AskID && s <= ReassignID, s == SetNetworkID, s == GetNetworkID:
		id, err := Unpack[Identifier](pud)
		return item.Record(text("mac", id.MAC), number("node", id.ID)), err
	case s == ConfigurationNotice, s == SetParameters, s == GetParameters:
		p, err := Unpack[Parameter](pud)
		return item.Record(number("parameter", p.Number), number("value", p.Value)), err
	case s >= ApplyResource && s <= ReadResource:
		r, err := Unpack[Resource](pud)
		return item.Record(number("resource", r.Number), number("node", r.Node), number("cycle", r.Cycle), number("octets", r.Octets)), err
	case s == NetworkState, s == NodeState:
		d, err := Unpack[Diagnosis](pud)
		return item.Record(number("node", d.Node), text("state", d.State), number("errors", d.Errors)), err
	case s.isVirtualBus():
		v, err := UnpackVirtualBus(pud)
		return item.Record(number("bus", v.Number), list("members", v.Members, func(id NetworkID) item.Value { return item.Int(int64(id)) })), err
	}
	return item.Octets(pud), nil
}
