package item

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"strconv"
	"strings"
)

// String formats a value for people, in a form that Type.Coerce reads back:
// 8.5, Auto, 0x01ff, [a, b], {EU_0: 0, EU_100: 10}.
func (v Value) String() string {
	switch v.kind {
	case KindBool:
		return strconv.FormatBool(v.Bool())
	case KindInt:
		return strconv.FormatInt(v.Int(), 10)
	case KindFloat:
		return formatFloat(v.Float())
	case KindText:
		return v.text
	case KindOctets:
		return "0x" + hex.EncodeToString([]byte(v.text))
	case KindList:
		return "[" + v.joinFields() + "]"
	case KindRecord:
		return "{" + v.joinFields() + "}"
	default:
		return ""
	}
}

func (v Value) joinFields() string {
	parts := make([]string, len(v.fields))
	for i, field := range v.fields {
		parts[i] = field.Value.String()
		if field.Value.kind == KindText && needsQuotes(parts[i]) {
			parts[i] = strconv.Quote(parts[i])
		}
		if v.kind == KindRecord {
			parts[i] = field.Name + ": " + parts[i]
		}
	}
	return strings.Join(parts, ", ")
}

func needsQuotes(s string) bool {
	return s == "" || s != strings.TrimSpace(s) || strings.ContainsAny(s, `,:[]{}"'`) || strconv.Quote(s) != `"`+s+`"`
}

func formatFloat(f float64) string {
	if size := math.Abs(f); size == 0 || size >= 1e-6 && size < 1e15 {
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
	return strconv.FormatFloat(f, 'g', -1, 64)
}

// MarshalJSON writes numbers as JSON numbers, except "+Inf", "-Inf" and "NaN",
// octets as "0x…" and records as objects with their members in order.
func (v Value) MarshalJSON() ([]byte, error) { return v.appendJSON(nil), nil }

func (v Value) appendJSON(out []byte) []byte {
	switch v.kind {
	case KindBool, KindInt:
		return append(out, v.String()...)
	case KindFloat:
		if f := v.Float(); math.IsInf(f, 0) || math.IsNaN(f) {
			return appendJSONString(out, v.String())
		}
		return append(out, v.String()...)
	case KindText, KindOctets:
		return appendJSONString(out, v.String())
	case KindList:
		return append(v.appendJSONFields(append(out, '[')), ']')
	case KindRecord:
		return append(v.appendJSONFields(append(out, '{')), '}')
	default:
		return append(out, "null"...)
	}
}

func (v Value) appendJSONFields(out []byte) []byte {
	for i, field := range v.fields {
		if i > 0 {
			out = append(out, ',')
		}
		if v.kind == KindRecord {
			out = append(appendJSONString(out, field.Name), ':')
		}
		out = field.Value.appendJSON(out)
	}
	return out
}

func appendJSONString(out []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string always marshals
	return append(out, quoted...)
}
