package verify

import (
	"context"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/internal/host/router"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// checkLinkCalls repeats some checks with the calls on the link, where the frame makes most of them.
func (s *session) checkLinkCalls() error {
	if !s.described.GetLinkCalls() {
		return skipped("it does not set link_calls")
	}
	port, tap := router.New(router.Hooks{}).Attach(s.name()), &tappedLink{session: s, arrived: make(chan *link.Envelope)}
	s.calls.Store(tap)
	s.work.Go(func() { _ = port.Run(s.ctx, tap) }) // its end shows in the calls
	defer context.AfterFunc(s.plugin.Context(), func() { port.Close(s.plugin.Err()) })()
	if err := port.Call(s.ctx, s.patience, &pluginpb.DescribeRequest{}, &pluginpb.DescribeResponse{}); err != nil {
		return during("Describe as a CALL", err)
	}
	// It stands for a method of a later release.
	if err := port.Call(s.ctx, s.patience, &pluginpb.Sequence{}, &pluginpb.SequenceResults{}); fault.KindOf(err) != fault.Unsupported {
		return fmt.Errorf("a CALL of an unknown method gave no UNSUPPORTED, but: %s", errorText(err))
	}
	plain := s.plugin.PluginServiceClient
	defer func() { s.plugin.PluginServiceClient = plain }()
	s.plugin.PluginServiceClient = s.plugin.Through(port)
	for _, again := range []step{
		{badRequests, (*session).checkBadRequests}, {readOnly, (*session).checkReadOnly}, {cancellation, (*session).checkCancellation},
	} {
		if s.failed(again.rule) != nil {
			continue // that is not the link's fault
		}
		if err := again.check(s); err != nil && !errors.As(err, new(skipped)) {
			return err
		}
	}
	return nil
}
