package fdtxml

// node is an element or attribute of XML, or a value of JSON, as it was written.
type node struct {
	name name
	line int
	form form
	// text is the value of a scalar, or the character data of an element.
	text string
	// items are the attributes and children. Each entry of a JSON array is one.
	items []*node
	// raw is the source of a JSON object that has an @type.
	raw string
}

type form int

const (
	xmlElement form = iota
	xmlAttribute
	jsonObject
	jsonString
	jsonLiteral // a number or a Boolean
)

func (n *node) isXML() bool    { return n.form == xmlElement || n.form == xmlAttribute }
func (n *node) isScalar() bool { return n.form != xmlElement && n.form != jsonObject }

// budget enforces the limits of a document while it is parsed.
type budget struct{ items int }

func (b *budget) spend(items, depth, line int) error {
	if b.items += items; b.items > maxItems {
		return problemAt(line, "more than %d elements and attributes", maxItems)
	}
	if depth > maxDepth {
		return problemAt(line, "nested more than %d deep", maxDepth)
	}
	return nil
}
