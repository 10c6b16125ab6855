package seab1fwire

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/item"
)

const timeLayout = "2006-01-02T15:04:05.000Z07:00"

// Hex spells octets as 05 0B 03.
func Hex(octets []byte) string { return fmt.Sprintf("% X", octets) }

// Name says what the telegram is.
func (t Telegram) Name() string {
	if t.Short {
		return "short telegram"
	}
	return cmp.Or(administrationNames[Administration{t.Function, t.Word}], t.Function.String())
}

// Summary has the station and the content in one line.
func (t Telegram) Summary() string {
	parts := []string{fmt.Sprintf("station %d", t.Station)}
	if t.Station == Broadcast {
		parts[0] = "all stations"
	}
	if t.Function.Spontaneous() {
		parts = append(parts, "spontaneous")
	}
	for _, field := range t.content() {
		parts = append(parts, field.Name+" "+field.Value.String())
	}
	return strings.Join(parts, ", ")
}

func (t Telegram) String() string { return t.Name() + ": " + t.Summary() }

type fields []item.Field

func (f *fields) add(name string, value item.Value) {
	*f = append(*f, item.Field{Name: name, Value: value})
}

func (f *fields) number(name string, n int) { f.add(name, item.Int(int64(n))) }

func (f *fields) points(name string, word uint8, states uint16) {
	var on []item.Value
	for b := range PointsPerWord {
		if Point(states, b) {
			on = append(on, item.Int(int64(int(word)*PointsPerWord+b)))
		}
	}
	f.add(name, item.List(on...))
}

// Explain returns the raw octets, the fields, and what the conventions make of them.
func (t Telegram) Explain() item.Value {
	var f fields
	octets := t.Encode()
	f.add("octets", item.Text(Hex(octets)))
	f.number("station", int(t.Station))
	if t.Short {
		return item.Record(f...)
	}
	direction := "monitoring"
	if t.Function.Control() {
		direction = "control"
	}
	f.add("direction", item.Text(direction))
	f.add("function_byte", item.Octets([]byte{byte(t.Function)}))
	f.number("function", int(t.Function.Number()))
	f.add("format", item.Text(t.Function.Format().String()))
	if !t.Function.Control() {
		f.add("spontaneous", item.Bool(t.Function.Spontaneous()))
	}
	f.number("subaddress", int(t.Word))
	if t.Function.Format() == Block {
		f.number("block_length", len(t.Data))
		f.number("block_id", int(t.Block))
	}
	if len(t.Data) > 0 {
		f.add("data", item.Octets(t.Data))
	}
	f.add("security", item.Octets(octets[len(octets)-1:]))
	return item.Record(append(f, t.content()...)...)
}

func (t Telegram) content() (f fields) {
	if d, ok := t.Datum(); ok {
		return d.content()
	}
	if command, ok := t.Function.Command(); ok {
		if command != Setpoint {
			f.points("outputs", t.Word, t.Value())
			return f
		}
		f.number("setpoint", int(t.Word))
		f.number("value", int(Signed(t.Value())))
	}
	if _, ok := t.Function.Kind(); ok {
		f.number("word", int(t.Word))
	}
	if clock, ok := t.Clock(); ok {
		f.add("time", item.Text(clock.Format(timeLayout)))
	}
	if t.Is(Refused) {
		function, word := t.refused()
		f.add("telegram", item.Text(function.String()))
		f.number("word", int(word))
	}
	return f
}

func (d Datum) content() (f fields) {
	f.number("word", int(d.Word))
	switch d.Kind {
	case Measurands, Counters:
		f.number("value", d.Number())
	case ByteMeasurands:
		f.add("values", item.List(item.Int(int64(ByteMeasurand(d.Value, 0))), item.Int(int64(ByteMeasurand(d.Value, 1)))))
	default:
		f.points("on", d.Word, d.Value)
	}
	if !d.Time.IsZero() {
		f.points("changed", d.Word, d.Changed)
		f.add("time", item.Text(d.Time.Format(timeLayout)))
	}
	return f
}

// Number returns the word with its sign, if its kind has one.
func (d Datum) Number() int {
	if d.Kind == Measurands {
		return int(Signed(d.Value))
	}
	return int(d.Value)
}
