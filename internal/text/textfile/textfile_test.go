package textfile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"
)

var readable = []struct {
	name, data, want string
	encoding         Encoding
}{
	{"empty", "", "", UTF8},
	{"plain", "a °C\n", "a °C\n", UTF8},
	{"UTF-8 mark", "\xEF\xBB\xBFa\r\n", "a\n", UTF8},
	{"two marks", "\xEF\xBB\xBF\xEF\xBB\xBFa", "a", UTF8},
	{"line endings", "a\rb\r\nc\r\r\nd\n\x1A", "a\nb\nc\nd\n", UTF8},
	{"UTF-16LE", "\xFF\xFEa\x00\xB0\x00\r\x00\n\x00", "a°\n", UTF16LE},
	{"UTF-16BE with a pair", "\xFE\xFF\x00a\xD8\x3D\xDE\x00", "a😀", UTF16BE},
	{"unmarked UTF-16LE", "a\x00=\x00\xAC\x20", "a=€", UTF16LE},
	{"unmarked UTF-16BE", "\x00a\x00=\x20\xAC", "a=€", UTF16BE},
	{"UTF-32LE", "\xFF\xFE\x00\x00a\x00\x00\x00", "a", UTF32LE},
	{"UTF-32BE", "\x00\x00\xFE\xFF\x00\x00\x00a", "a", UTF32BE},
	{"code page", "5 \xB0C \x80", "5 °C €", Windows1252},
}

func TestDecode(t *testing.T) {
	for _, test := range readable {
		got, err := Decode([]byte(test.data))
		if want := (Text{test.want, test.encoding}); err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", test.name, got, err, want)
		}
		if got.Guessed() != (test.name == "code page") {
			t.Errorf("%s: Guessed is %v", test.name, got.Guessed())
		}
	}
}

func TestDecodeRefusesDamagedText(t *testing.T) {
	for data, want := range map[string]string{
		"one\ntwo and more\x00":      "line 2 has a NUL",
		"\xEF\xBB\xBFa\nb\n\xB0":     "line 3 has bytes that are not UTF-8",
		"\xFF\xFEa\x00b":             "not UTF-16LE",
		"\xFE\xFF\xD8\x3D\x00a":      "not UTF-16BE",
		"\x00\x00\xFE\xFF\xFF\x00aa": "not UTF-32BE",
	} {
		if _, err := Decode([]byte(data)); !errors.Is(err, ErrNotText) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestReadFileKeepsToTheLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "five.txt")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if text, err := ReadFile(path, 5); err != nil || text.Content != "12345" {
		t.Errorf("at the limit: got %q, %v", text, err)
	}
	if _, err := ReadFile(path, 4); !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), path) {
		t.Errorf("past the limit: got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, test := range readable {
		f.Add([]byte(test.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.ValidString(text.Content) || strings.ContainsAny(text.Content, "\r\x00")) {
			t.Errorf("got %q", text.Content)
		}
	})
}
