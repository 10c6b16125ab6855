package textfile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"unicode/utf16"

	"golang.org/x/text/encoding/charmap"
)

// Edit replaces Content[From:To] of a decoded file with Text.
type Edit struct {
	From, To int
	Text     string
}

// Splice makes edits, which must not overlap, in a file's own bytes. All else stays as it is,
// and new text gets the file's encoding and the ending of its first line.
func Splice(data []byte, edits []Edit) ([]byte, error) {
	text, err := Decode(data)
	if err != nil {
		return nil, err
	}
	_, body := detect(data)
	c := cursor{Text: text, data: data, raw: len(data) - len(body)}
	for mark := c.encode("\uFEFF"); len(mark) > 0 && bytes.HasPrefix(data[c.raw:], mark); {
		c.raw += len(mark)
	}
	newline := "\n"
	if end := strings.IndexByte(text.Content, '\n'); end >= 0 {
		first := c
		first.moveTo(end)
		newline = first.lineEnding()
	}
	var out []byte
	copied := 0
	for _, edit := range slices.SortedStableFunc(slices.Values(edits), func(a, b Edit) int { return cmp.Compare(a.From, b.From) }) {
		if edit.From < c.decoded || edit.To < edit.From || edit.To > len(text.Content) {
			return nil, errors.New("edits overlap, or lie outside the text")
		}
		added := c.encode(strings.ReplaceAll(edit.Text, "\n", newline))
		if len(added) == 0 && edit.Text != "" {
			return nil, errors.New("the new text cannot be written in " + string(text.Encoding) + "; save the file as UTF-8")
		}
		c.moveTo(edit.From)
		out = append(append(out, data[copied:c.raw]...), added...)
		c.moveTo(edit.To)
		copied = c.raw
	}
	return append(out, data[copied:]...), nil
}

// cursor walks through a file's bytes and its decoded content side by side.
type cursor struct {
	Text
	data         []byte
	raw, decoded int
}

func (c *cursor) moveTo(offset int) {
	for c.decoded < offset {
		line, _, ends := strings.Cut(c.Content[c.decoded:offset], "\n")
		if c.Encoding == Windows1252 {
			c.raw += len([]rune(line))
		} else {
			c.raw += len(c.encode(line))
		}
		c.decoded += len(line)
		if ends {
			c.raw += len(c.encode(c.lineEnding()))
			c.decoded++
		}
	}
}

func (c *cursor) lineEnding() string {
	for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
		if bytes.HasPrefix(c.data[c.raw:], c.encode(ending)) {
			return ending
		}
	}
	return "\n"
}

// encode returns nothing for text that the encoding cannot hold.
func (c *cursor) encode(text string) (encoded []byte) {
	var order binary.AppendByteOrder = binary.BigEndian
	if c.Encoding == UTF16LE || c.Encoding == UTF32LE {
		order = binary.LittleEndian
	}
	switch c.Encoding {
	case UTF8:
		return []byte(text)
	case Windows1252:
		encoded, _ = charmap.Windows1252.NewEncoder().Bytes([]byte(text))
	case UTF16LE, UTF16BE:
		for _, unit := range utf16.Encode([]rune(text)) {
			encoded = order.AppendUint16(encoded, unit)
		}
	case UTF32LE, UTF32BE:
		for _, r := range text {
			encoded = order.AppendUint32(encoded, uint32(r))
		}
	}
	return encoded
}
