package hsewire

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// Field is one decoded field. Message fields have Wireshark's names, so the two can be compared.
type Field struct {
	Name         string
	Offset, Size int
	// Value is a uint64, int64, bool, string, []byte or netip.Addr.
	Value any
	// Meaning is the value in words, where it has any.
	Meaning string
}

// Text is the value as people read it.
func (f Field) Text() string {
	switch v := f.Value.(type) {
	case []byte:
		return hex.EncodeToString(v)
	case netip.Addr:
		if !v.IsValid() {
			return ""
		}
	case uint64:
		if strings.Contains(f.Name, "addr") && !strings.HasPrefix(f.Name, "num_") || bitFields[f.Name] != nil ||
			f.Name == "h1_link_id" || f.Name == "srv" {
			return fmt.Sprintf("0x%0*x", 2*f.Size, v)
		}
	}
	return fmt.Sprint(f.Value)
}

// Explain is Decode that also lists every field of the message in wire order.
func Explain(data []byte) (m Message, fields []Field, rest []byte, err error) {
	var body []Field
	read, err := m.decode(data, PadCounted, &body)
	if err != nil {
		return m, nil, nil, err
	}
	rest = read.rest
	fields = append([]Field{
		{"ver", 0, 1, uint64(m.Version), ""},
		{"opts", 1, 1, uint64(m.Options), ""},
		{"proto_id", 2, 1, uint64(m.Service.Protocol()), m.Service.Protocol().String()},
		{"confirm_msg_type", 2, 1, uint64(m.Kind), m.Kind.String()},
		{"srv", 3, 1, uint64(uint8(m.Service)), m.Service.String()},
		{"fda_addr", 4, 4, uint64(m.Address), fmt.Sprintf("link 0x%04x, selector 0x%04x", m.Address.Link(), uint16(m.Address))},
		{"len", 8, 4, uint64(len(data) - len(rest)), ""},
	}, body...)
	for i := range fields {
		if f := &fields[i]; f.Meaning == "" {
			f.Meaning = m.meaning(f)
		}
	}
	return m, fields, rest, nil
}

// Summary names the message in one line.
func (m *Message) Summary() string {
	text := m.Service.String()
	if m.Service.Confirmed() {
		text += " " + m.Kind.String()
	}
	switch body := m.Body.(type) {
	case *Error:
		return text + ": " + body.Error()
	case *Object:
		return fmt.Sprintf("%s, index %d", text, body.Index)
	case *ObjectData:
		return fmt.Sprintf("%s, index %d", text, body.Index)
	case *Element:
		return fmt.Sprintf("%s, index %d.%d", text, body.Index, body.SubIndex)
	case *ElementData:
		return fmt.Sprintf("%s, index %d.%d", text, body.Index, body.SubIndex)
	}
	return text
}

func (m *Message) meaning(f *Field) string {
	n, _ := f.Value.(uint64)
	if refusal, ok := m.Body.(*Error); ok {
		switch f.Name {
		case "err_class":
			return refusal.ServiceError().Class.String()
		case "err_code":
			return refusal.ServiceError().CodeName()
		}
	}
	if names := enumerations[f.Name]; names != nil {
		return name(n, names...)
	}
	var set []string
	for _, bits := range bitFields[f.Name] {
		if uint8(n)&bits.mask == bits.value {
			set = append(set, bits.name)
		}
	}
	return strings.Join(set, ", ")
}

type bitPattern struct {
	mask, value uint8
	name        string
}

func bit(mask uint8, name string) bitPattern { return bitPattern{mask, mask, name} }

var duplicateBits = []bitPattern{bit(DuplicateTag, "duplicate tag"), bit(DuplicateIndex, "duplicate device index")}

var bitFields = map[string][]bitPattern{
	"opts": {bit(0x80, "message number"), bit(0x40, "invoke id"), bit(0x20, "time stamp"), bit(0x08, "extended control")},
	"smk_state": {{0xFE, StateNoTag, "no tag"}, {0xFE, StateOperational, "operational"},
		bit(StateSynchronized, "clock synchronized")},
	"dev_type": {bit(TypeLinkingDevice, "linking device"), bit(TypeIOGateway, "I/O gateway"),
		bit(TypeFieldDevice, "HSE field device"), bit(TypeH1Device, "H1 device")},
	"dev_redundancy_state": {{0x0C, 0x04, "primary"}, {0x0C, 0x08, "secondary"}, {0x03, 1, "type D-2"}, {0x03, 2, "type D-3"}},
	"dup":                  duplicateBits,
	"dup_detection_state":  duplicateBits,
	"clear_dup_detection_state": {{DuplicateTag, 0, "clear duplicate tag"},
		{DuplicateIndex, 0, "clear duplicate device index"}},
	"lr_flags": {bit(0x01, "send multicasts on one interface"), bit(0x02, "detect crossed cables"),
		bit(0x04, "receive multicasts on one interface"), bit(0x08, "diagnose with own messages"), bit(0x10, "balance load")},
}

// ItemValue is the value as a DTM shows it.
func (f Field) ItemValue() item.Value {
	switch v := f.Value.(type) {
	case uint64:
		if v <= math.MaxInt64 {
			return item.Int(int64(v))
		}
	case int64:
		return item.Int(v)
	case bool:
		return item.Bool(v)
	case []byte:
		return item.Octets(v)
	}
	return item.Text(f.Text())
}
