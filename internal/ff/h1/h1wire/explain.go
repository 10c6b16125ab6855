package h1wire

import (
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var meanings = map[Kind]string{
	KindEC: "establish connection", KindDC: "disconnect", KindCD: "compel data", KindDT: "data",
	KindPT: "pass token", KindRT: "return token", KindRI: "request interval",
	KindPN: "probe node", KindPR: "probe response", KindCL: "claim the scheduler's role", KindTL: "transfer the scheduler's role",
	KindCT: "compel time", KindTD: "time distribution", KindRQ: "round-trip delay query", KindRR: "round-trip delay reply",
	KindIdle: "filler", KindMark: "line adapter's mark",
}

// Explanation is a frame for people.
type Explanation struct {
	Name, Summary string
	Fields        []item.Field
}

func (e *Explanation) add(name string, value item.Value) {
	e.Fields = append(e.Fields, item.Field{Name: name, Value: value})
}

// say adds a field that the summary shows too.
func (e *Explanation) say(name string, value item.Value, shown any) {
	e.add(name, value)
	e.Summary += fmt.Sprintf(", %s %v", strings.ReplaceAll(name, "_", " "), shown)
}

// Explain names a frame by the service in it, or else by its kind.
func Explain(f Frame) Explanation {
	kind := f.Control.Kind()
	e := Explanation{Name: string(kind), Summary: meanings[kind]}
	e.add("pdu", item.Text(string(kind)))
	e.add("control", item.Int(int64(f.Control)))
	if formOf[f.Control].from {
		e.say("from", item.Text(f.From.String()), f.From)
	}
	if formOf[f.Control].to {
		e.say("to", item.Text(f.To.String()), f.To)
	}
	switch kind {
	case KindPT, KindPN, KindPR, KindCL:
		e.say("node", item.Int(int64(f.Node())), fmt.Sprintf("0x%02X", f.Node()))
	case KindTD:
		text := ff.DecodeTime(f.Data).Format(time.RFC3339Nano)
		e.say("time", item.Text(text), text)
	case KindMark:
		e.say("number", item.Int(int64(f.Mark().Number)), f.Mark().Number)
		e.add("other_scheduler", item.Bool(f.Mark().Scheduled))
	}
	if len(f.Data) > 0 && f.CarriesMessage() {
		e.message(f.Data)
	} else if len(f.Data) > 0 {
		e.add("parameters", item.Octets(f.Data))
	}
	return e
}

func (e *Explanation) message(data []byte) {
	m, err := DecodeMessage(data)
	if err != nil {
		e.add("data", item.Octets(data))
		e.say("not_understood", item.Text(err.Error()), err)
		return
	}
	if e.Name = m.Service.String(); m.Role != Unconfirmed {
		e.Name += " " + m.Role.String()
		e.add("invoke_id", item.Int(int64(m.Invoke)))
	}
	for _, c := range m.Components() {
		switch value := itemValue(reflect.ValueOf(c.Value).Elem()); c.Name {
		case "index":
			e.say(c.Name, value, m.Index)
		case "tag":
			e.say(c.Name, value, fmt.Sprintf("%q", m.Tag))
		default:
			e.add(c.Name, value)
		}
	}
	if m.Role == Failure || m.Role == Reject {
		e.Summary += ": " + m.Error.Error()
	}
}

func itemValue(v reflect.Value) item.Value {
	switch {
	case v.CanUint():
		return item.Int(int64(v.Uint()))
	case v.CanInt():
		return item.Int(v.Int())
	case v.Kind() == reflect.Bool:
		return item.Bool(v.Bool())
	case v.Kind() == reflect.String:
		return item.Text(v.String())
	case v.Type().Elem().Kind() == reflect.Uint8:
		return item.Octets(v.Bytes())
	}
	elements := make([]item.Value, v.Len())
	for i := range elements {
		elements[i] = itemValue(v.Index(i))
	}
	return item.List(elements...)
}
