package supervisor

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"unicode"
)

const (
	keptLines  = 8
	keptOctets = 300 // of each line
)

// head keeps the start of the first line written to it.
type head struct {
	mu   sync.Mutex
	text []byte
}

func (h *head) Write(p []byte) (int, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.text = append(h.text, p[:min(len(p), keptOctets-len(h.text))]...)
	return len(p), nil
}

// line returns the first line, and whether anything was written.
func (h *head) line() (string, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	line, _, _ := bytes.Cut(h.text, []byte("\n"))
	return printable(line), len(h.text) > 0
}

// tail logs what a plugin prints and keeps the last lines for its obituary.
type tail struct {
	log *slog.Logger

	mu       sync.Mutex
	partial  []byte
	lines    []string
	panicked bool // the start of a panic says more than the end of its stack
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for piece := range bytes.Lines(p) {
		t.partial = append(t.partial, piece[:min(len(piece), keptOctets-len(t.partial))]...)
		if piece[len(piece)-1] == '\n' {
			t.add(printable(t.partial))
			t.partial = t.partial[:0]
		}
	}
	return len(p), nil
}

func (t *tail) add(line string) {
	if line == "" {
		return
	}
	t.log.Debug("plugin output", "line", line)
	if strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
		t.lines, t.panicked = nil, true
	}
	if len(t.lines) == keptLines {
		if t.panicked {
			return
		}
		t.lines = slices.Delete(t.lines, 0, 1)
	}
	t.lines = append(t.lines, line)
}

// quote returns the kept lines as the end of a message.
func (t *tail) quote() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.lines) == 0 {
		return ""
	}
	return "; its last output: " + strings.Join(t.lines, " | ")
}

// printable keeps a plugin's text from steering the user's terminal.
func printable(line []byte) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, string(line)))
}
