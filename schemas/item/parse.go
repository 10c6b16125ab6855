package item

import (
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

const maxNesting = 16

// flowParser reads what Value.String writes for lists and records, and so JSON
// too. Scalars stay text: only their type can say what they mean.
type flowParser struct{ rest string }

func parseFlow(text string) (Value, error) {
	p := flowParser{text}
	value, err := p.value(0)
	if err == nil && strings.TrimSpace(p.rest) != "" {
		err = fault.New(fault.Invalid, "unexpected %s", quote(p.rest))
	}
	return value, err
}

func (p *flowParser) take(token string) bool {
	p.rest = strings.TrimSpace(p.rest)
	rest, found := strings.CutPrefix(p.rest, token)
	p.rest = rest
	return found
}

func (p *flowParser) value(depth int) (Value, error) {
	switch {
	case depth > maxNesting:
		return Value{}, fault.New(fault.Invalid, "the value is nested more than %d deep", maxNesting)
	case p.take("["):
		return p.fields(KindList, "]", depth)
	case p.take("{"):
		return p.fields(KindRecord, "}", depth)
	}
	text, err := p.scalar(",]}")
	return Text(text), err
}

func (p *flowParser) fields(kind Kind, closing string, depth int) (Value, error) {
	whole := Value{kind: kind}
	for !p.take(closing) {
		if len(whole.fields) > 0 && !p.take(",") {
			return Value{}, fault.New(fault.Invalid, "expected , or %s before %s", closing, quote(p.rest))
		}
		var field Field
		var err error
		if kind == KindRecord {
			if field.Name, err = p.scalar(":,}"); err != nil {
				return Value{}, err
			}
			if !p.take(":") {
				return Value{}, fault.New(fault.Invalid, "expected : after %s", quote(field.Name))
			}
		}
		if field.Value, err = p.value(depth + 1); err != nil {
			return Value{}, err
		}
		whole.fields = append(whole.fields, field)
	}
	return whole, nil
}

func (p *flowParser) scalar(stops string) (string, error) {
	p.rest = strings.TrimSpace(p.rest)
	if strings.HasPrefix(p.rest, `"`) {
		quoted, err := strconv.QuotedPrefix(p.rest)
		if err != nil {
			return "", fault.New(fault.Invalid, "badly quoted text in %s", quote(p.rest))
		}
		p.rest = p.rest[len(quoted):]
		return strconv.Unquote(quoted)
	}
	end := strings.IndexAny(p.rest, stops)
	if end <= 0 {
		return "", fault.New(fault.Invalid, "a value or closing bracket is missing at %s", quote(p.rest))
	}
	text := strings.TrimSpace(p.rest[:end])
	p.rest = p.rest[end:]
	return text, nil
}

// quote shows a user's text in a message, cut to a readable length.
func quote(text string) string {
	const limit = 60
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return strconv.Quote(text)
}
