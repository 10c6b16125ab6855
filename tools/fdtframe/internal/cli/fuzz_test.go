package cli

import (
	"testing"
	"time"

	"github.com/spf13/pflag"
)

func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{"7d", "90m", "2026-03-01", "2026-03-01 14:30", "2026-03-01T14:30:00.5+01:00"} {
		f.Add(seed)
	}
	now := time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, text string) {
		if start, end, err := parseTime(text, now); err == nil && (end.Before(start) || end.Sub(start) >= 24*time.Hour) {
			t.Errorf("%q lasts from %s to %s", text, start, end)
		}
	})
}

func settingsOf(text string) (s settings, err error) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	declareSharedFlags(flags)
	err = s.merge(text, flags)
	return s, err
}

func FuzzSettings(f *testing.F) {
	// What is not understood must not pass for a setting that is absent.
	for _, text := range []string{"only: {a: b}", "only: {}", "only: [[a]]", "project: [a]", "bus: [{a: b}]"} {
		if s, err := settingsOf(text); err == nil {
			f.Errorf("%s gives %+v", text, s)
		}
		f.Add(text)
	}
	if s, err := settingsOf("only: 0101"); err != nil || len(s.Only) != 1 || s.Only[0] != "0101" {
		f.Errorf("a number gives %q, %v", s.Only, err)
	}
	f.Add("project: a.fdtproj\nread-only: yes\ntimeout: 5s\nbus: &b [x, y]\nplugin-dir: *b\nonly: PT-*\n")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := settingsOf(text); err == nil && s.Timeout < 0 {
			t.Errorf("accepted %+v", s)
		}
	})
}
