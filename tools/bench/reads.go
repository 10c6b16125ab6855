package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// listCallers share the reads in flight when each asks for a list.
const listCallers = 4

// reader is one way of reading AI1/OUT. Each of its callers has transmitters of its own.
type reader struct {
	callers, readsPerCall int
	call                  func(ctx context.Context, caller int) error
	rates                 []float64
}

func (r *reader) rate() figure { return count(median(r.rates), "/s") }
func (r *reader) latency() figure {
	return duration(time.Duration(float64(time.Second) / median(r.rates)))
}

func (b *bench) reads(ctx context.Context) ([]line, error) {
	e, err := b.embed(ctx, sim.Options{Devices: b.inFlight})
	if err != nil {
		return nil, err
	}
	defer e.Close()
	d, err := connectDirectly(ctx, e.transmitters)
	if err != nil {
		return nil, err
	}
	defer d.Close()
	u, err := startUnaryChain(e.transmitters)
	if err != nil {
		return nil, err
	}
	defer u.Close()
	lists, singles, alone := e.reader(listCallers, b.inFlight/listCallers), e.reader(b.inFlight, 1), e.reader(1, 1)
	unary, unaryAlone := &reader{callers: b.inFlight, readsPerCall: 1, call: u.read}, &reader{callers: 1, readsPerCall: 1, call: u.read}
	client := &reader{callers: b.inFlight, readsPerCall: 1, call: func(ctx context.Context, caller int) error {
		_, err := d.connections[caller].Read(ctx, e.transmitters[caller].View)
		return err
	}}
	if err := b.race(ctx, e.plant, lists, singles, alone, unary, unaryAlone, client); err != nil {
		return nil, err
	}
	compare := func(work string, r *reader) []line {
		return []line{
			{work: sprintf("Reads, %d in flight %s", b.inFlight, work), measured: r.rate(), baseline: unary.rate().of("unary chain"), atLeast: 5},
			{work: "… the same", measured: r.rate(), baseline: client.rate().of("HSE client alone"), atLeast: 1.0 / 3},
		}
	}
	lines := append(compare(sprintf("as %d lists", listCallers), lists), compare("as single calls", singles)...)
	return append(lines, line{work: "A single read", measured: alone.latency(), baseline: unaryAlone.latency().of("unary chain"), atMost: 1}), nil
}

func (e *embedded) reader(callers, readsPerCall int) *reader {
	requests := make([]*api.ReadRequest, callers)
	for caller := range requests {
		requests[caller] = &api.ReadRequest{}
		for _, t := range e.transmitters[caller*readsPerCall:][:readsPerCall] {
			requests[caller].Paths = append(requests[caller].Paths, t.Tag+"/AI1/OUT")
		}
	}
	return &reader{callers: callers, readsPerCall: readsPerCall, call: func(ctx context.Context, caller int) error {
		response, err := e.api.Read(ctx, requests[caller])
		for _, reading := range response.GetReadings() {
			if reading.GetValue() == nil {
				return fmt.Errorf("%s: %s", reading.GetItem(), reading.GetError().GetMessage())
			}
		}
		return err
	}}
}

// race has the readers take turns, so that a change in the machine's load meets them all.
func (b *bench) race(ctx context.Context, plant *simulator, readers ...*reader) error {
	for round := range 1 + b.rounds {
		for _, r := range readers {
			var reads int
			var elapsed time.Duration
			links, err := plant.during(func() (err error) {
				reads, elapsed, err = r.run(ctx, b.round)
				return err
			})
			switch {
			case err != nil:
				return err
			case links.total() < reads:
				return fmt.Errorf("%d reads made only %d requests", reads, links.total())
			case round > 0: // the first opens the connections
				r.rates = append(r.rates, float64(reads)/elapsed.Seconds())
			}
		}
	}
	return nil
}

// run has each caller call at least once.
func (r *reader) run(ctx context.Context, limit time.Duration) (reads int, elapsed time.Duration, err error) {
	var calls atomic.Int64
	var callers errgroup.Group
	began := time.Now()
	for caller := range r.callers {
		callers.Go(func() error {
			for {
				calls.Add(1)
				if err := r.call(ctx, caller); err != nil || time.Since(began) >= limit {
					return err
				}
			}
		})
	}
	err = callers.Wait()
	return int(calls.Load()) * r.readsPerCall, time.Since(began), err
}
