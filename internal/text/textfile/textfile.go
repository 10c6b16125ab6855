// Package textfile reads and edits text files as people save them: with or without a
// byte order mark, in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Encoding names the encoding that a file was read in.
type Encoding string

// The encodings. Windows1252 is a guess, made for whatever is not Unicode: a
// caller to whom the letters beyond ASCII matter should say so to the user.
const (
	UTF8        Encoding = "UTF-8"
	UTF16LE     Encoding = "UTF-16LE"
	UTF16BE     Encoding = "UTF-16BE"
	UTF32LE     Encoding = "UTF-32LE"
	UTF32BE     Encoding = "UTF-32BE"
	Windows1252 Encoding = "Windows-1252"
)

// The errors of this package wrap one of these, unless reading itself failed.
var (
	ErrTooLarge = errors.New("file is too large")
	ErrNotText  = errors.New("not a text file")
)

// Text is a decoded file.
type Text struct {
	// Content is valid UTF-8 with no byte order mark and with "\n" for every line ending.
	Content  string
	Encoding Encoding
}

// Guessed reports whether the file was not Unicode, so that its letters
// beyond ASCII may be other than the author meant.
func (t Text) Guessed() bool { return t.Encoding == Windows1252 }

// ReadFile reads and decodes a file of at most limit bytes. Its errors name the file.
func ReadFile(path string, limit int64) (Text, error) {
	file, err := os.Open(path)
	if err != nil {
		return Text{}, err
	}
	defer file.Close()
	text, err := Read(file, limit)
	if errors.Is(err, ErrTooLarge) || errors.Is(err, ErrNotText) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return text, err
}

// Read decodes at most limit bytes of r, and fails if there are more.
func Read(r io.Reader, limit int64) (Text, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return Text{}, err
	}
	if int64(len(data)) > limit {
		return Text{}, fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, limit)
	}
	return Decode(data)
}

var lineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode decodes a file that is already in memory.
func Decode(data []byte) (Text, error) {
	encoding, body := detect(data)
	content, err := convert(encoding, body)
	// Tools that join or convert files leave a second mark; DOS left Ctrl-Z.
	content = strings.TrimRight(strings.TrimLeft(content, "\uFEFF"), "\x1A")
	content = lineEndings.Replace(content)
	if at := strings.IndexByte(content, 0); at >= 0 {
		content, err = content[:at], errors.New("a NUL character")
	}
	if err != nil {
		return Text{}, fmt.Errorf("%w: line %d has %w", ErrNotText, strings.Count(content, "\n")+1, err)
	}
	return Text{Content: content, Encoding: encoding}, nil
}

// UTF-32LE comes before UTF-16LE, whose mark it starts with.
var marks = []struct {
	mark     string
	encoding Encoding
}{
	{"\xEF\xBB\xBF", UTF8},
	{"\xFF\xFE\x00\x00", UTF32LE},
	{"\x00\x00\xFE\xFF", UTF32BE},
	{"\xFF\xFE", UTF16LE},
	{"\xFE\xFF", UTF16BE},
}

func detect(data []byte) (Encoding, []byte) {
	for _, m := range marks {
		if body, found := bytes.CutPrefix(data, []byte(m.mark)); found {
			return m.encoding, body
		}
	}
	// In unmarked UTF-16 the high bytes of spaces, digits and punctuation are zero.
	var zeros [2]int
	sample := data[:min(len(data), 4096)]
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch many := len(sample) / 8; {
	case zeros[1] > many && zeros[1] > 8*zeros[0]:
		return UTF16LE, data
	case zeros[0] > many && zeros[0] > 8*zeros[1]:
		return UTF16BE, data
	case utf8.Valid(data):
		return UTF8, data
	}
	return Windows1252, data
}

// convert returns the text as far as it is valid.
func convert(encoding Encoding, data []byte) (string, error) {
	if encoding == Windows1252 {
		return charmap.Windows1252.NewDecoder().String(string(data))
	}
	if encoding == UTF8 && utf8.Valid(data) {
		return string(data), nil
	}
	var text strings.Builder
	for len(data) > 0 {
		r, size := nextRune(encoding, data)
		if size == 0 {
			return text.String(), fmt.Errorf("bytes that are not %s", encoding)
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String(), nil
}

// nextRune returns size 0 for an invalid sequence, where the decoders of
// x/text would put U+FFFD and say nothing.
func nextRune(encoding Encoding, data []byte) (r rune, size int) {
	var order binary.ByteOrder = binary.BigEndian
	if encoding == UTF16LE || encoding == UTF32LE {
		order = binary.LittleEndian
	}
	switch {
	case encoding == UTF8:
		if r, size = utf8.DecodeRune(data); r == utf8.RuneError && size == 1 {
			return 0, 0
		}
	case encoding == UTF32LE || encoding == UTF32BE:
		if len(data) >= 4 {
			r, size = rune(order.Uint32(data)), 4
		}
	case len(data) >= 2:
		r, size = rune(order.Uint16(data)), 2
		if utf16.IsSurrogate(r) && len(data) >= 4 {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
	}
	if !utf8.ValidRune(r) {
		return 0, 0
	}
	return r, size
}
