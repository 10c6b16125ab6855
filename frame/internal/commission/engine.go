// Package commission compares a plant with what is wanted, and changes it so
// that no block is ever left both half configured and in service.
package commission

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/frame/internal/plant"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	// devicesPerChannel keeps a link busy. More would only keep blocks out of service for longer.
	devicesPerChannel = 4
	// devicesAtOnce bounds the memory of work on a large plant.
	devicesAtOnce = 512
)

// Engine does all the writing of one open project.
type Engine struct {
	plant *plant.Plant
	store *store.Store
	// stoppers holds the stop function of each run under way, by its id.
	stoppers sync.Map
}

func New(p *plant.Plant, s *store.Store) *Engine { return &Engine{plant: p, store: s} }

// Caller is who asks, for the record. The service has checked their permission.
type Caller struct {
	User, Level string
	// MayAddBus is asked before a plant file makes the frame contact a new address.
	MayAddBus func(url string) error
}

// segment is a channel, whose devices share its time.
type segment struct {
	owner   *plant.Node
	channel string
}

func segmentOf(n *plant.Node) segment {
	if n == nil {
		return segment{}
	}
	info := n.Info()
	return segment{info.Parent, info.Channel}
}

// onAllSegments works on every segment at once, and on up to perSegment of its devices at a time, in order.
func onAllSegments[T any](all []T, nodeOf func(T) *plant.Node, perSegment int, work func(T)) {
	queues := map[segment][]T{}
	for _, one := range all {
		key := segmentOf(nodeOf(one))
		queues[key] = append(queues[key], one)
	}
	var segments errgroup.Group
	segments.SetLimit(devicesAtOnce / devicesPerChannel)
	for _, queue := range queues {
		segments.Go(func() error {
			var devices errgroup.Group
			devices.SetLimit(perSegment)
			for _, one := range queue {
				devices.Go(func() error { work(one); return nil })
			}
			return devices.Wait()
		})
	}
	_ = segments.Wait() // work keeps its own errors
}

// Progress is told how far a phase has come, one call at a time.
type Progress func(*data.Progress)

// counter returns a function to call for each of total things that is done.
func (p Progress) counter(phase string, total int) func(name string) {
	var mu sync.Mutex
	var done uint64
	return func(name string) {
		mu.Lock()
		defer mu.Unlock()
		if done++; p != nil {
			p(&data.Progress{Done: done, Total: uint64(total), Text: phase + " " + name})
		}
	}
}

func failure(path string, err error) *api.Failure {
	return &api.Failure{Path: path, Error: pbconv.ErrorTo(err)}
}

// unreachable reports whether err says that the device, or the way to it, does not answer.
func unreachable(err error) bool {
	switch fault.KindOf(err) {
	case fault.Timeout, fault.OutcomeUnknown, fault.NoConnection, fault.Aborted, fault.InvalidReference, fault.Busy, fault.Crashed:
		return true
	default:
		return false
	}
}

// usable says why a device cannot be read or written as it is.
func usable(device *plant.Node) error {
	switch {
	case device.Planned():
		return fault.New(fault.NoConnection, "it was added offline, and no scan has found it")
	case !device.Present():
		return fault.New(fault.NoConnection, "it does not answer; it was last seen at %s", device.Where())
	case device.Identity().GetUnassigned():
		return fault.New(fault.NoConnection, "it has no tag and address yet")
	}
	return device.Info().Problem()
}

// explored makes sure that a device's blocks are known.
func explored(ctx context.Context, device *plant.Node) error {
	if err := usable(device); err != nil || device.Info().Explored {
		return err
	}
	return device.Explore(ctx)
}
