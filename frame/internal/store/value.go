package store

import (
	"encoding/json"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// AuditText is the form in which the audit trail keeps a value: JSON, which
// any SQLite tool shows, or nothing for no value.
func AuditText(v item.Value) string {
	if v.IsZero() {
		return ""
	}
	text, _ := v.MarshalJSON() // every value has a JSON form
	return string(text)
}

// AuditValue is the inverse of AuditText, but for octets and infinities, which
// stay text. So does whatever is not JSON.
func AuditValue(text string) item.Value {
	if text == "" {
		return item.Value{}
	}
	if !json.Valid([]byte(text)) {
		return item.Text(text)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return decodeValue(decoder)
}

// decodeValue reads valid JSON, keeping the order of members.
func decodeValue(d *json.Decoder) item.Value {
	token, _ := d.Token()
	switch token := token.(type) {
	case bool:
		return item.Bool(token)
	case string:
		return item.Text(token)
	case json.Number:
		if n, err := token.Int64(); err == nil {
			return item.Int(n)
		}
		f, _ := token.Float64()
		return item.Float(f)
	case json.Delim:
		return decodeMembers(d, token == '{')
	}
	return item.Value{}
}

func decodeMembers(d *json.Decoder, named bool) item.Value {
	var elements []item.Value
	var fields []item.Field
	for d.More() {
		if value := decodeValue(d); named {
			fields = append(fields, item.Field{Name: value.Text(), Value: decodeValue(d)})
		} else {
			elements = append(elements, value)
		}
	}
	_, _ = d.Token() // the closing bracket
	if named {
		return item.Record(fields...)
	}
	return item.List(elements...)
}

// ValueUnit holds the engineering units of an audited value, or of one of its members.
type ValueUnit struct {
	Member string `json:"member,omitempty"`
	Old    string `json:"old,omitempty"`
	New    string `json:"new,omitempty"`
}

// UnitsText is the form in which the audit trail keeps units: JSON, or nothing for none.
func UnitsText(units []ValueUnit) string {
	if len(units) == 0 {
		return ""
	}
	text, _ := json.Marshal(units) // they are only strings
	return string(text)
}

// ValueUnits is the inverse of UnitsText.
func ValueUnits(text string) (units []ValueUnit) {
	_ = json.Unmarshal([]byte(text), &units) // other text is an edit, which VerifyAudit reports
	return units
}
