package cli

import (
	"context"
	"log/slog"
	"slices"
	"strings"
)

// warnings is a log handler that prints the frame's warnings as diagnostics.
type warnings struct {
	app   *app
	attrs []slog.Attr
}

func (warnings) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (w warnings) WithGroup(string) slog.Handler                  { return w }

func (w warnings) WithAttrs(attrs []slog.Attr) slog.Handler {
	return warnings{w.app, slices.Concat(w.attrs, attrs)}
}

func (w warnings) Handle(_ context.Context, record slog.Record) error {
	record = record.Clone()
	record.AddAttrs(w.attrs...)
	parts := []string{record.Message}
	for attr := range record.Attrs {
		parts = append(parts, attr.String())
	}
	w.app.notef("warning: %s", strings.Join(parts, " "))
	return nil
}
