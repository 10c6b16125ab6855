package router

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

func TestOnlyItsOwnResponseMakesACallSucceed(t *testing.T) {
	for payloadType, succeeds := range map[string]bool{
		"fdtframe.plugin.v1.WriteResponse": true, "fdtframe.fms.v1.FmsStandardResponse": false, "": false,
	} {
		port := New(Hooks{}).Attach("device")
		ctx, stop := context.WithCancel(t.Context())
		var plugin sync.WaitGroup
		plugin.Go(func() {
			_ = port.out.Run(ctx, func(batch []*link.Envelope) error {
				port.route(ctx, &link.Envelope{Kind: link.Response, InvokeId: batch[0].GetInvokeId(), PayloadType: payloadType})
				return nil
			})
		})
		err := port.Call(ctx, time.Minute, &pluginpb.WriteRequest{}, &pluginpb.WriteResponse{})
		if (err == nil) != succeeds || fault.HadNoEffect(err) {
			t.Errorf("a Write that was answered with %q gave %v", payloadType, err)
		}
		stop()
		plugin.Wait()
	}
}
