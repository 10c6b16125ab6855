package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// subscriptions has every subscriber watch both AI blocks of each publisher, at the shortest macrocycle there is.
func (b *bench) subscriptions(ctx context.Context) ([]line, error) {
	var devices, paths []string
	for number := 1; number <= b.publishers; number++ {
		devices = append(devices, "{tag: "+tag(number)+"}")
		paths = append(paths, tag(number)+"/AI1/OUT.VALUE", tag(number)+"/AI2/OUT.VALUE")
	}
	e, err := b.embed(ctx, sim.Options{
		Text: "{version: 1, buses: {hse: {macrocycle: 10ms, links: [{devices: [" + strings.Join(devices, ", ") + "]}]}}}",
	})
	if err != nil {
		return nil, err
	}
	defer e.Close()
	calm, err := b.followRamp(ctx, e, paths, 0)
	if err != nil {
		return nil, err
	}
	stalled, err := b.followRamp(ctx, e, paths, 1)
	if err != nil {
		return nil, err
	}
	return []line{{
		work:     sprintf("Reports to %d subscribers beside a stalled one, which loses %d", b.subscribers-1, stalled[0].lost),
		measured: rateOf(stalled[1:]), baseline: rateOf(calm[1:]).of("none stalled"), atLeast: 0.9, flaw: flawIn(stalled[1:]),
	}}, nil
}

// rateOf goes by when the reports arrived, so that those which were held up count for less.
func rateOf(subscribers []*subscriber) figure {
	var rate float64
	for _, s := range subscribers {
		rate += float64(s.reports) / s.elapsed.Seconds()
	}
	return count(rate, "/s")
}

func flawIn(subscribers []*subscriber) string {
	for _, s := range subscribers {
		switch {
		case s.disordered:
			return "reports out of order"
		case s.lost > 0 || s.reports != subscribers[0].reports:
			return "reports lost"
		}
	}
	return ""
}

// followRamp subscribes, and has every value rise so that order shows. The first
// few subscribers are stalled: they take nothing until the others have had it all.
func (b *bench) followRamp(ctx context.Context, e *embedded, paths []string, stalled int) ([]*subscriber, error) {
	if err := e.plant.control.Call("Control.Hold", float64(rampFrom), nil); err != nil {
		return nil, err
	}
	var begun, keepingUp, behind sync.WaitGroup
	ctx, cancel := context.WithTimeout(ctx, b.stall+time.Minute)
	defer cancel()
	subscribers, errs := make([]*subscriber, b.subscribers), make([]error, b.subscribers)
	ended, over := make([]time.Time, b.subscribers), make(chan struct{})
	for i := range subscribers {
		s := &subscriber{paths: paths, last: map[string]float64{}}
		subscribers[i] = s
		begun.Add(1)
		group := &keepingUp
		if i < stalled {
			group = &behind
		}
		group.Go(func() {
			defer func() { ended[i] = time.Now() }()
			errs[i] = s.follow(ctx, e, func() {
				if begun.Done(); i < stalled {
					<-over
				}
			})
		})
	}
	begun.Wait()
	began := time.Now()
	err := e.plant.control.Call("Control.Ramp", b.stall, nil)
	keepingUp.Wait()
	close(over)
	behind.Wait()
	for i, s := range subscribers {
		s.elapsed = ended[i].Sub(began)
	}
	return subscribers, cmp.Or(err, cmp.Or(errs...))
}

type subscriber struct {
	paths  []string
	stream *connect.ServerStreamForClient[api.WatchResponse]
	last   map[string]float64
	// reports counts those on the way up, which every subscriber must get.
	reports    int
	lost       uint64
	disordered bool
	// elapsed is from the start of the ramp until its top was seen.
	elapsed time.Duration
}

// follow calls ready once, when it has seen every value at the foot of the ramp or has failed to.
func (s *subscriber) follow(ctx context.Context, e *embedded, ready func()) (err error) {
	s.stream, err = e.api.Watch(ctx, &api.WatchRequest{Paths: s.paths, Mode: api.WatchMode_WATCH_MODE_SUBSCRIBE})
	if err == nil {
		defer s.stream.Close()
		err = s.receiveUntil(rampFrom)
	}
	s.reports, s.lost, s.disordered = 0, 0, false
	if ready(); err != nil {
		return err
	}
	return s.receiveUntil(rampTo)
}

func (s *subscriber) receiveUntil(end float64) error {
	for arrived := map[string]bool{}; len(arrived) < len(s.paths); {
		if !s.stream.Receive() {
			return cmp.Or(s.stream.Err(), errors.New("the watch has ended"))
		}
		s.lost += s.stream.Msg().GetLost()
		for _, reading := range s.stream.Msg().GetReadings() {
			path, value := reading.GetItem(), reading.GetValue().GetNumber()
			if reading.GetError() != nil {
				return fmt.Errorf("%s: %s", path, reading.GetError().GetMessage())
			}
			s.disordered = s.disordered || value < s.last[path]
			if s.last[path] = value; value == end {
				arrived[path] = true
			} else if value > rampFrom {
				s.reports++
			}
		}
	}
	return nil
}
