package textfile

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})["']`)

// DecodeXML believes the bytes before the declaration, which editors leave alone when they convert
// a file. What is not Unicode is read in the declared encoding, and without one it is Guessed.
func DecodeXML(data []byte) (Text, error) {
	text, err := Decode(data)
	if err != nil || !text.Guessed() {
		return text, err
	}
	declared := declaredEncoding.FindStringSubmatch(text.Content)
	if declared == nil || strings.HasPrefix(strings.ToUpper(declared[1]), "UTF") {
		return text, nil
	}
	// The first index knows the names that editors write, the second the DOS code pages too.
	encoding, err := htmlindex.Get(declared[1])
	if err != nil {
		encoding, err = ianaindex.IANA.Encoding(declared[1])
	}
	if err != nil || encoding == nil {
		return Text{}, fmt.Errorf("the encoding %s is not supported: save the file as UTF-8", declared[1])
	}
	if data, err = encoding.NewDecoder().Bytes(data); err != nil {
		return Text{}, err
	}
	return Decode(data)
}
