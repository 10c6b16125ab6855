package hse

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/ffsubscribe"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

var operations = map[string]ffod.Operation{"trend": ffod.OperationTrend, "parameter": ffod.OperationPublisher, "event": ffod.OperationAlert}

// behind subscribes to the H1 device, and leaves its directories to the DTM.
func behind(operation ffod.Operation, index uint32) *ffhse.HSESubscribeRequest {
	switch operation {
	case ffod.OperationTrend:
		return &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_HseTrendSubscriptionInfo{HseTrendSubscriptionInfo: &ffhse.HSETrendSubscriptionInfo{
			LinkId: link1, H1TrendSubscriptionInfo: &ffh1.H1TrendSubscriptionInfo{NodeId: node, OdIndex: index},
		}}}
	case ffod.OperationAlert:
		return &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_HseEventSubscriptionInfo{HseEventSubscriptionInfo: &ffhse.HSEEventSubscriptionInfo{
			LinkId: link1, H1EventSubscriptionInfo: &ffh1.H1EventSubscriptionInfo{NodeId: node, Index: fmsclient.Index(index)},
		}}}
	}
	return &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_HseParameterSubscriptionInfo{HseParameterSubscriptionInfo: &ffhse.HSEParameterSubscriptionInfo{
		LinkId: link1, H1ParameterSubscriptionInfo: &ffh1.H1ParameterSubscriptionInfo{NodeId: node, Index: fmsclient.Index(index)},
	}}}
}

func local(operation ffod.Operation, index uint32) *ffhse.HSESubscribeRequest {
	switch operation {
	case ffod.OperationTrend:
		return &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_LocalTrendSubscriptionInfo{
			LocalTrendSubscriptionInfo: &ffhse.LocalTrendSubscriptionInfo{OdIndex: index},
		}}
	case ffod.OperationAlert:
		return &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_LocalEventSubscriptionInfo{
			LocalEventSubscriptionInfo: &ffhse.LocalEventSubscriptionInfo{Index: fmsclient.Index(index)},
		}}
	}
	return &ffhse.HSESubscribeRequest{Choice: &ffhse.HSESubscribeRequest_LocalParameterSubscriptionInfo{
		LocalParameterSubscriptionInfo: &ffhse.LocalParameterSubscriptionInfo{Index: fmsclient.Index(index)},
	}}
}

// prepare does what is left to a device DTM, and returns the index of an object that will report.
func (r *rig) prepare(device *ffsim.Device, operation ffod.Operation) uint32 {
	block, out := must(device.Index("AI1/BLOCK"))(r.T), must(device.Index("AI1/OUT"))(r.T)
	switch operation {
	case ffod.OperationTrend:
		index := device.Directory().Trends.Start
		trend := must(ffod.DecodeTrend(must(device.PeekIndex(index))(r.T)))(r.T)
		trend.BlockIndex, trend.RelativeIndex, trend.SampleType, trend.Interval = block, uint16(out-block), ffod.SampleInstant, 320
		must(0, must(device.ConnectBlocks())(r.T).Write(index, 0, trend.Encode()))(r.T)
		return index
	case ffod.OperationAlert:
		must(0, errors.Join(device.Set("AI1/HI_PRI", "8"), device.Set("AI1/HI_LIM", "-5")))(r.T)
		return device.Directory().Alerts.Start
	}
	return out
}

func (r *rig) subscribe(session *dtm.Conn, request proto.Message) *dtm.Subscription {
	r.Helper()
	subscription, _, err := session.Subscribe(r.Context(), request)
	return must(subscription, err)(r.T)
}

func (r *rig) unsubscribe(subscription *dtm.Subscription) {
	r.Helper()
	response := must(subscription.Unsubscribe(r.Context(), &ffhse.HSEUnSubscribeRequest{}))(r.T)
	if ended, ok := response.(*ffhse.HSEUnSubscribeResponse); !ok || ended.GetCommonErrorType() != nil {
		r.Errorf("unsubscribing gave %v", response)
	}
}

func (r *rig) next(subscription *dtm.Subscription) proto.Message {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
	defer cancel()
	return must(subscription.Next(ctx))(r.T).Message
}

// configuration is everything that a subscription may change.
func (r *rig) configuration() string {
	endpoints, vcrs := r.ld.Configured()
	return fmt.Sprint(r.device.Links(), r.device.VCRs(), r.ld.Local().Links(), endpoints, vcrs)
}

func (r *rig) checkConfiguration(want string) {
	r.Helper()
	if got := r.configuration(); got != want {
		r.Errorf("the configuration is\n%s, not\n%s", got, want)
	}
}

func linksTo(device *ffsim.Device, index uint32, operation ffod.Operation) int {
	return len(slices.DeleteFunc(device.Links(), func(l ffod.Link) bool { return l.LocalIndex != index || l.Operation != operation }))
}

func TestSUB_2_SUB_4_SUB_7_SUB_8_EachKindIsReportedAndLeavesNoTrace(t *testing.T) {
	for name, operation := range operations {
		for _, place := range []string{"H1", "local"} {
			t.Run(place+" "+name, func(t *testing.T) {
				r := newRig(t, setting{})
				device, request := r.device, behind
				if place == "local" {
					device, request = r.ld.Local(), local
				}
				index, before, session := r.prepare(device, operation), r.configuration(), r.connect(withSession)
				subscription, response, err := session.Subscribe(t.Context(), request(operation, index))
				if accepted, ok := must(response, err)(t).(*ffhse.HSESubscribeResponse); !ok || accepted.GetCommonErrorType() != nil {
					t.Errorf("subscribing gave %v", response)
				}
				report := r.next(subscription).(interface {
					GetIndex() *fftypes.Index
					GetCommunicationReference() string
				})
				_, event := report.(*fms.FmsEventNotification)
				if report.GetIndex().GetIndex() != index || report.GetCommunicationReference() != session.Reference() || event != (name == "event") {
					t.Errorf("got %v", report)
				}
				r.unsubscribe(subscription)
				r.checkConfiguration(before)
				r.awaitConnections(0)
			})
		}
	}
}

func TestSubscribersShareOneSetUpWhichIsAudited(t *testing.T) {
	r := newRig(t, setting{})
	out, before := r.index("AI1/OUT"), r.configuration()
	first := r.subscribe(r.connect(withSession), behind(ffod.OperationPublisher, out))
	second := r.subscribe(r.connect(withSession), behind(ffod.OperationPublisher, out))
	other := r.subscribe(r.connect(withSession), behind(ffod.OperationPublisher, r.index("AI2/OUT")))
	if endpoints, vcrs := r.ld.Configured(); linksTo(r.device, out, ffod.OperationPublisher) != 1 || endpoints != 1 || vcrs != 2 {
		t.Errorf("the configuration is %s", r.configuration())
	}
	for _, subscription := range []*dtm.Subscription{first, other, second} {
		r.next(subscription)
		r.unsubscribe(subscription)
	}
	r.checkConfiguration(before)
	audited := map[string]int{}
	for _, audit := range r.frame.Audits() {
		if audit.Done && audit.Err == nil && !audit.Change.From.Equal(audit.Change.To) {
			audited[audit.Device]++
		}
	}
	if want := map[string]int{"PT-101": len(r.device.Writes()), "LD-01": 6}; !maps.Equal(audited, want) || want["PT-101"] != 8 {
		t.Errorf("audited %v, want %v", audited, want)
	}
}

func TestTRD_6_PAR_5_EVT_6_ReuseStillNeedsAnHSEVCRAndAnEndpoint(t *testing.T) {
	for name, operation := range operations {
		for _, place := range []string{"H1", "local"} {
			t.Run(place+" "+name, func(t *testing.T) {
				r := newRig(t, setting{})
				device, request := r.device, behind
				if place == "local" {
					device, request = r.ld.Local(), local
				}
				index := r.prepare(device, operation)
				r.subscribe(r.connect(withSession), request(operation, index))
				writes, before := len(r.device.Writes())+len(r.ld.Local().Writes()), r.configuration()
				// A second bus to the same device stands for another host.
				r.bus = r.frame.Root("hse", dtm.Identity{Address: r.ld.URL()})
				subscription := r.subscribe(r.connect(withSession), request(operation, index))
				if endpoints, vcrs := r.ld.Configured(); endpoints != 2 || vcrs != 2 {
					t.Errorf("%d endpoints and %d HSE VCRs are configured", endpoints, vcrs)
				}
				if name != "event" {
					r.next(subscription)
				}
				r.unsubscribe(subscription)
				r.checkConfiguration(before)
				if now := len(r.device.Writes()) + len(r.ld.Local().Writes()); now != writes {
					t.Errorf("%d more writes reached the blocks", now-writes)
				}
			})
		}
	}
}

func TestTRD_7_TRD_8_PAR_6_PAR_7_EVT_7_EVT_8_WhatIsFullIsNamedAndNothingIsLeftBehind(t *testing.T) {
	for want, s := range map[*ff.ServiceError]setting{
		ffsubscribe.ErrNoLinkObject: {device: ffsim.DeviceConfig{FreeLinks: new(uint8)}},
		ffsubscribe.ErrNoVCR:        {device: ffsim.DeviceConfig{FreeVCRs: new(uint8)}},
		ffsubscribe.ErrNoHSEVCR:     {config: hsesim.Config{VCRs: new(uint16)}},
		ffsubscribe.ErrNoEndpoint:   {config: hsesim.Config{SessionEndpoints: new(uint16)}},
	} {
		r := newRig(t, s)
		for name, operation := range operations {
			index, before := r.prepare(r.device, operation), r.configuration()
			_, response, _ := r.connect(withSession).Subscribe(t.Context(), behind(operation, index))
			if got := ff.AsServiceError(ff.ErrorIn(response)); got == nil || *got != *want {
				t.Errorf("%s: got %v, want %v", name, response, want)
			}
			r.checkConfiguration(before)
		}
	}
}

func TestSUB_6_DetailsInTheRequestSpareTheDirectories(t *testing.T) {
	r := newRig(t, setting{device: ffsim.DeviceConfig{Troubles: []ffsim.Trouble{ffsim.HiddenDirectory}}})
	session, request := r.connect(withSession), behind(ffod.OperationPublisher, r.index("AI1/OUT"))
	if _, _, err := session.Subscribe(t.Context(), request); err == nil {
		t.Fatal("a hidden directory was found")
	}
	management := must(r.device.Connect(ffod.SelectorManagement))(t)
	vcrs := must(ffod.DecodeNMDirectory(must(management.Read(ffod.NMDirectoryIndex, 0))(t)))(t).VCRs
	info, links := request.GetHseParameterSubscriptionInfo().GetH1ParameterSubscriptionInfo(), r.device.Directory().Links
	info.VfdRef = r.device.BlockVFD().Ref
	info.LinkobjectInfo = &fftypes.LinkobjectInfo{OdIndex: links.Start, NumberOfElements: links.Count}
	info.VcrListInfo = &fftypes.VcrListInfo{OdIndex: vcrs.Start, NumberOfElements: vcrs.Count}
	r.next(r.subscribe(session, request))
}

func TestReadOnlyForbidsTheSetUp(t *testing.T) {
	r := newRig(t, setting{settings: dtm.Settings{ReadOnly: true}})
	before := r.configuration()
	if _, _, err := r.connect(withSession).Subscribe(t.Context(), behind(ffod.OperationPublisher, r.index("AI1/OUT"))); !errors.Is(err, fault.Denied) {
		t.Errorf("got %v", err)
	}
	r.checkConfiguration(before)
}

func TestASubscriptionEndsWithItsDeviceAndIsStillRemovedLater(t *testing.T) {
	for name, mishap := range map[string]func(*rig) (mend func()){
		"linking device restarts": func(r *rig) func() { r.ld.Restart(); return func() {} },
		"device restarts":         func(r *rig) func() { r.device.Restart(); return func() {} },
		"device is unplugged": func(r *rig) func() {
			must(0, r.device.Stage(ffsim.Unplugged))(r.T)
			return func() { must(0, r.device.Clear(ffsim.Unplugged))(r.T) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setting{options: "?keepalive=20ms", config: hsesim.Config{H1Timeout: 20 * time.Millisecond}})
			request, before := behind(ffod.OperationPublisher, r.index("AI1/OUT")), r.configuration()
			subscription := r.subscribe(r.connect(withSession), request)
			mend := mishap(r)
			dtmtest.Eventually(t, "the subscription ends", func() bool {
				_, err := subscription.Next(t.Context())
				return err != nil
			})
			mend()
			dtmtest.Eventually(t, "it can be made again", func() bool {
				session, _, err := r.bus.Probe(commdtm.ChannelID).Connect(t.Context(), withSession)
				if err == nil {
					subscription, _, err = session.Subscribe(t.Context(), request)
				}
				return err == nil
			})
			r.next(subscription)
			r.unsubscribe(subscription)
			r.checkConfiguration(before)
		})
	}
}

func TestASubscriptionEndsWhenAnotherHostRemovesWhatItReuses(t *testing.T) {
	r := newRig(t, setting{})
	request := behind(ffod.OperationPublisher, r.index("AI1/OUT"))
	owner := r.subscribe(r.connect(withSession), request)
	r.bus = r.frame.Root("hse", dtm.Identity{Address: r.ld.URL() + "?keepalive=10ms"})
	borrower := r.subscribe(r.connect(withSession), request)
	r.unsubscribe(owner)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	var err error
	for err == nil {
		_, err = borrower.Next(ctx)
	}
	if !strings.Contains(err.Error(), "someone else has changed") {
		t.Errorf("it ended with %v", err)
	}
	r.next(r.subscribe(r.connect(withSession), request))
}

func TestSetUpAndRemovalSurviveLoss(t *testing.T) {
	r := newRig(t, setting{options: "?fault.drop=0.1&fault.seed=5"})
	before := r.configuration()
	subscription := r.subscribe(r.connect(withSession), behind(ffod.OperationPublisher, r.index("AI1/OUT")))
	r.next(subscription)
	r.unsubscribe(subscription)
	r.checkConfiguration(before)
}
