package fanout

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// source notes its starts and stops.
type source struct {
	log  []string
	feed *Feed[string]
}

func (s *source) start(_ context.Context, feed *Feed[string]) (Stop, error) {
	s.log, s.feed = append(s.log, "start"), feed
	return func(context.Context) error {
		time.Sleep(time.Second)
		s.log = append(s.log, "stop")
		return nil
	}, nil
}

func (s *source) subscribers() (all []string) {
	s.feed.Each(func(name string) { all = append(all, name) })
	slices.Sort(all)
	return all
}

func same(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheFirstStartsAndTheLastStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table Table[int, string]
		s, ctx := &source{}, t.Context()
		leaveA, _ := table.Join(ctx, 1, "a", s.start)
		var welcomed []string
		s.feed.Welcome(func(name string) { welcomed = append(welcomed, name) })
		leaveB, _ := table.Join(ctx, 1, "b", s.start)
		same(t, welcomed, "a", "b")
		_, _ = leaveA(ctx), leaveA(ctx)
		same(t, s.subscribers(), "b")
		same(t, s.log, "start")

		// One who joins during the stop waits for it, and starts anew.
		go func() { _ = leaveB(ctx) }()
		synctest.Wait()
		leaveC, _ := table.Join(ctx, 1, "c", s.start)
		_ = leaveC(ctx)
		same(t, s.log, "start", "stop", "start", "stop")
		if len(table.slots) != 0 {
			t.Errorf("%d keys are left", len(table.slots))
		}
	})
}

func TestAFeedThatHasEndedOrFailedIsNotShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table Table[int, string]
		s, ctx := &source{}, t.Context()
		refusal := errors.New("no")
		if _, err := table.Join(ctx, 1, "x", func(context.Context, *Feed[string]) (Stop, error) { return nil, refusal }); !errors.Is(err, refusal) {
			t.Fatalf("got %v", err)
		}
		leaveA, _ := table.Join(ctx, 1, "a", s.start)
		same(t, s.feed.End(), "a")
		_, _ = table.Join(ctx, 1, "b", s.start)
		_ = leaveA(ctx) // which must not stop b's feed
		same(t, s.subscribers(), "b")
		same(t, s.log, "start", "stop", "start")
	})
}
