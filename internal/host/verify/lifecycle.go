package verify

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

const (
	manyCount = 200
	// idleTime is how long a plugin with nothing to do is listened to.
	idleTime = 500 * time.Millisecond
)

func (s *session) checkStateMachine() error {
	return s.eachSample(func(sm *sample) error {
		in, err := s.open(sm)
		if err != nil {
			return err
		}
		if err := in.staysOffline(0, "before its communication was set"); err != nil {
			return err
		}
		if err := errors.Join(in.communicate(true), in.communicate(true)); err != nil {
			return err
		}
		if err := in.endsConnections("its communication was released", func() error { return in.communicate(false) }); err != nil {
			return err
		}
		soFar, _ := s.referee.connections(in.ID)
		if err := in.staysOffline(soFar, "after its communication was released"); err != nil {
			return err
		}
		if err := in.communicate(true); err != nil {
			return err
		}
		if err := in.endsConnections("it was closed", in.close); err != nil {
			return err
		}
		if _, err := in.items(); err == nil {
			return errors.New("a closed instance still lists its items")
		}
		// The frame gives a device the same number every time.
		_, err = s.openAs(in.ID, sm)
		return during("a second life of the instance", err)
	})
}

func (in *instance) staysOffline(before int, when string) error {
	for _, p := range in.probes() {
		p.run(in.s.ctx)
	}
	if after, _ := in.s.referee.connections(in.ID); after > before {
		return errors.New("it sent CONNECT " + when)
	}
	return nil
}

// endsConnections has the instance connect, if it can be made to, and then ends its communication.
func (in *instance) endsConnections(when string, end func() error) error {
	for _, p := range in.probes() {
		if pending := in.s.provoke(p, holdRequests); pending != nil {
			defer pending.cancel()
			break
		}
	}
	in.s.parent.behave(refuseAll)
	if err := end(); err != nil {
		return err
	}
	if !in.s.await(func() bool { _, open := in.s.referee.connections(in.ID); return open == 0 }) {
		return errors.New("it left a connection open when " + when)
	}
	return nil
}

func (s *session) checkManyInstances() error {
	return s.eachSample(func(sm *sample) error {
		// The types of one plugin share their bookkeeping, so they share the count.
		request := &pluginpb.OpenRequest{Settings: s.settings()}
		for range max(manyCount/len(s.samples), 8) {
			request.Instances = append(request.Instances, &pluginpb.Opening{Instance: s.newID(), Type: sm.GetName(), Identity: sm.identity, DataSet: sm.dataSet})
		}
		response, err := call(s, s.plugin.Open, request)
		if err != nil || len(response.GetInstances()) != len(request.GetInstances()) {
			return errors.Join(err, fmt.Errorf("it answered with %d instances for %d", len(response.GetInstances()), len(request.GetInstances())))
		}
		var closed []uint64
		for i, opened := range response.GetInstances() {
			if err := pbconv.ErrorFrom(opened.GetError()); err != nil {
				return fmt.Errorf("instance %d of %d: %w", i+1, len(response.GetInstances()), err)
			}
			if i%2 == 1 {
				closed = append(closed, request.GetInstances()[i].GetInstance())
			}
		}
		if _, err := call(s, s.plugin.Close, &pluginpb.CloseRequest{Instances: closed}); err != nil {
			return during("Close", err)
		}
		// Like the frame, ask for a list once: it may be long, and like instances share it.
		listed, _ := call(s, s.plugin.ListItems, &pluginpb.ListItemsRequest{Instance: request.GetInstances()[0].GetInstance()})
		var group errgroup.Group
		group.SetLimit(4)
		for i, opening := range request.GetInstances() {
			group.Go(func() error {
				_, err := call(s, s.plugin.ListItems, &pluginpb.ListItemsRequest{Instance: opening.GetInstance(), KnownDigests: []string{listed.GetDigest()}})
				if i%2 == 0 {
					return during("an instance whose neighbours were closed", err)
				} else if err == nil {
					return errors.New("of several instances closed at once, one still lists its items")
				}
				return nil
			})
		}
		return group.Wait()
	})
}

// openAll gives the plugin one instance of each type, ready to communicate.
func (s *session) openAll() error {
	for _, sm := range s.samples {
		in, err := s.open(sm)
		if err == nil {
			err = in.communicate(true)
		}
		if err != nil {
			return skipped(err.Error()) // the state machine's failure
		}
	}
	return nil
}

func (s *session) checkQuiet() error {
	if err := s.openAll(); err != nil {
		return err
	}
	time.Sleep(idleTime)
	var sent int
	s.referee.locked(func() { sent = s.referee.total })
	if sent > maxNeedless {
		return fmt.Errorf("with nothing to do, it sent %d envelopes", sent)
	}
	if lines := s.printed.Load(); lines > maxNeedless {
		return fmt.Errorf("with nothing to do, it printed %d lines", lines)
	}
	return nil
}

func (s *session) checkExit() error {
	if err := s.openAll(); err != nil {
		return err
	}
	// The link is known to have reached the plugin only once a later call has.
	if _, err := call(s, s.plugin.Describe, &pluginpb.DescribeRequest{}); err != nil {
		return during("Describe", err)
	}
	s.unlinked.Store(true)
	s.endLink()
	s.patience = max(s.patience, DefaultPatience)
	if !s.await(func() bool { return s.plugin.Err() != nil }) {
		return fmt.Errorf("it still runs %s after its link has ended", s.patience)
	}
	if !s.plugin.ExitedCleanly() {
		return s.plugin.Err()
	}
	return nil
}
