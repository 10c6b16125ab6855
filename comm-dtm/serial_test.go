package commdtm

import (
	"testing"
	"time"
)

func TestCharacterTime(t *testing.T) {
	for address, want := range map[string]time.Duration{
		"demo[].serial[COM3,1000,8O1]": 11 * time.Millisecond,
		"demo[].serial[COM3,100,7N2]":  100 * time.Millisecond,
		"demo[].tcp[127.0.0.1:1]":      0,
	} {
		if got := parse(t, demo, address).CharacterTime(); got != want {
			t.Errorf("%s: got %v, want %v", address, got, want)
		}
	}
}
