package wait

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestPausesDoubleAndStartOverAfterAStableTry(t *testing.T) {
	b := Backoff{First: 1, Longest: 5, StableAfter: 10}
	var got []time.Duration
	for _, worked := range []time.Duration{0, 0, 10, 0, 0, 11, 0} {
		got = append(got, b.Next(worked))
	}
	if want := []time.Duration{1, 2, 4, 5, 5, 1, 2}; !slices.Equal(got, want) {
		t.Errorf("pauses %v, want %v", got, want)
	}
}

func TestTurnsComeInOrderAndSkipWhoGaveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turn := NewTurn()
		if !turn.TryTake() || turn.TryTake() {
			t.Fatal("a new turn can be taken just once")
		}
		var order []int
		for i, limit := range []time.Duration{time.Hour, time.Second, time.Hour} {
			go func() {
				ctx, cancel := context.WithTimeout(t.Context(), limit)
				defer cancel()
				_ = turn.Do(ctx, func() error { order = append(order, i); return nil })
			}()
			synctest.Wait()
		}
		time.Sleep(time.Minute)
		turn.Release()
		synctest.Wait()
		if !slices.Equal(order, []int{0, 2}) {
			t.Errorf("ran %v", order)
		}
	})
}

func TestAnEndedContextNeverGetsAFreeTurn(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for range 100 {
		if err := NewTurn().Take(ctx); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
	}
}
