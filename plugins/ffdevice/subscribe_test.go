package ffdevice_test

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func parameterSubscription(index uint32) *ffbtm.BtmSubscribeRequest {
	return &ffbtm.BtmSubscribeRequest{Choice: &ffbtm.BtmSubscribeRequest_BtmParameterSubscriptionInfo{
		BtmParameterSubscriptionInfo: &ffbtm.BtmParameterSubscriptionInfo{Index: fmsclient.Index(index)},
	}}
}

func trendSubscription(index uint32) *ffbtm.BtmSubscribeRequest {
	return &ffbtm.BtmSubscribeRequest{Choice: &ffbtm.BtmSubscribeRequest_BtmTrendSubscriptionInfo{
		BtmTrendSubscriptionInfo: &ffbtm.BtmTrendSubscriptionInfo{Index: fmsclient.Index(index)},
	}}
}

func eventSubscription(index uint32) *ffbtm.BtmSubscribeRequest {
	return &ffbtm.BtmSubscribeRequest{Choice: &ffbtm.BtmSubscribeRequest_BtmEventSubscriptionInfo{
		BtmEventSubscriptionInfo: &ffbtm.BtmEventSubscriptionInfo{Index: fmsclient.Index(index)},
	}}
}

func (r *rig) subscribe(conn *dtm.Conn, request *ffbtm.BtmSubscribeRequest) *dtm.Subscription {
	r.t.Helper()
	subscription, _, err := conn.Subscribe(r.ctx, request)
	r.ok(err)
	return subscription
}

func (r *rig) leave(subscription *dtm.Subscription) {
	r.t.Helper()
	must(subscription.Unsubscribe(r.ctx, &ffbtm.BtmUnSubscribeRequest{}))(r.t)
}

func next[M any](r *rig, subscription *dtm.Subscription) M {
	r.t.Helper()
	for {
		if message, ok := must(subscription.Next(r.ctx))(r.t).Message.(M); ok {
			return message
		}
	}
}

// configuration is all that a subscription may change in the device.
func (r *rig) configuration() []any {
	all := []any{r.sim.Links(), r.sim.VCRs(), r.peek("RB/FEATURE_SEL"), r.peek("RB/LIM_NOTIFY"), r.peek("RB/CONFIRM_TIME")}
	for i := range r.sim.Directory().Trends.Count {
		trend := r.trend(firstTrend + i)
		all = append(all, []any{trend.BlockIndex, trend.RelativeIndex, trend.SampleType, trend.Interval})
	}
	return all
}

func (r *rig) trend(index uint32) ffod.Trend {
	return must(ffod.DecodeTrend(must(r.sim.PeekIndex(index))(r.t)))(r.t)
}

func (r *rig) links(operation ffod.Operation) int {
	return len(slices.DeleteFunc(r.sim.Links(), func(link ffod.Link) bool { return link.Operation != operation }))
}

func TestSUB_1_SUB_5_SUB_13_SUB_15_OBJ_7_TwoBTMsShareOneLinkObject(t *testing.T) {
	r := start(t)
	r.ok(r.sim.Hold(1, 25))
	one, other := r.btm(ai1), r.btm(ai2)
	before := r.configuration()
	first, second := r.subscribe(one, parameterSubscription(ai1+out)), r.subscribe(other, parameterSubscription(ai1+out))
	same(t, "publishing links", 1, r.links(ffod.OperationPublisher))
	awaitValue := func(subscription *dtm.Subscription, want string) {
		for {
			report := next[*fms.FmsInformationReport](r, subscription)
			same(t, "invoke id", subscription.InvokeID(), report.GetSubscriptionInvokeId())
			if must(ff.FloatValue.Decode(report.GetCommunicationData().GetByteArray()))(t).Member("VALUE").String() == want {
				return
			}
		}
	}
	awaitValue(first, "25")
	awaitValue(second, "25")
	r.leave(first)
	r.ok(r.sim.Hold(1, 75))
	awaitValue(second, "75")
	r.leave(second)
	same(t, "configuration", before, r.configuration())
}

func TestSUB_14_TRD_9_OBJ_11_TrendObjectIsAssignedSharedAndFreed(t *testing.T) {
	r := start(t)
	r.ok(r.sim.Hold(1, 25))
	conn := r.btm(ai1)
	before := r.configuration()
	subscriptions := []*dtm.Subscription{r.subscribe(conn, trendSubscription(ai1+out)), r.subscribe(r.btm(ai1), trendSubscription(ai1+out))}
	other := r.subscribe(r.btm(ai2), trendSubscription(ai2+out))
	r.reads("TREND_1.BLOCK_INDEX", "600", "TREND_1.PARAMETER_RELATIVE_INDEX", "8", "TREND_2.BLOCK_INDEX", "700", "TREND_3.BLOCK_INDEX", "0")
	for _, subscription := range subscriptions {
		trend := must(ffod.DecodeTrend(next[*fms.FmsInformationReport](r, subscription).GetCommunicationData().GetByteArray()))(t)
		same(t, "block and newest sample", []any{uint32(ai1), float32(25)}, []any{trend.BlockIndex, trend.Samples[15].Value})
	}
	_, _, err := conn.Subscribe(r.ctx, trendSubscription(ai1+hiLim))
	r.fails("a value without status", fault.Invalid, err)
	for _, subscription := range append(subscriptions, other) {
		r.leave(subscription)
	}
	same(t, "configuration", before, r.configuration())
	audited := slices.DeleteFunc(r.frame.Audits(), func(a dtmtest.Audit) bool { return a.Change.Item != "VFD:2.INDEX:340.SUBINDEX:1" })
	same(t, "audited writes of the block index", 2, len(audited))
}

func TestEachIntervalGetsATrendObjectThatSamplesAtIt(t *testing.T) {
	r := start(t)
	block := r.Add("blocks", "ai", r.Scan("blocks")[2])
	before := r.configuration()
	watch := func(interval time.Duration) (step func() time.Duration, stop func()) {
		ctx, cancel := context.WithCancel(r.ctx)
		steps, ended := make(chan time.Duration), make(chan struct{})
		go func() {
			defer close(ended)
			request := dtm.WatchRequest{Kind: dtm.WatchTrend, Items: []string{"OUT.VALUE"}, Interval: interval}
			_ = block.Instance.(dtm.Watcher).Watch(ctx, request, func(update dtm.Update) error {
				if len(update.Readings) > 1 {
					select {
					case steps <- update.Readings[1].Time.Sub(update.Readings[0].Time):
					case <-ctx.Done():
					}
				}
				return nil
			})
		}()
		return func() time.Duration {
			select {
			case step := <-steps:
				return step
			case <-ended:
				return 0
			}
		}, func() { cancel(); <-ended }
	}
	// The block runs every 20 ms.
	fast, stopFast := watch(time.Millisecond)
	same(t, "fast step", 20*time.Millisecond, fast())
	slow, stopSlow := watch(60 * time.Millisecond)
	same(t, "slow step", 60*time.Millisecond, slow())
	r.reads("TREND_1.SAMPLE_INTERVAL", "640", "TREND_2.SAMPLE_INTERVAL", "1920")
	stopFast()
	same(t, "slow step once alone", 60*time.Millisecond, slow())
	stopSlow()
	dtmtest.Eventually(t, "the device is as before", func() bool { return reflect.DeepEqual(before, r.configuration()) })
}

func TestOthersTrendsAreUsedButLeftAlone(t *testing.T) {
	r := start(t)
	r.Scan("blocks")
	for _, trend := range []string{"TREND_1", "TREND_2", "TREND_3", "TREND_4"} {
		r.ok(r.Apply(trend, "{PARAMETER_RELATIVE_INDEX: 8, SAMPLE_TYPE: 1, SAMPLE_INTERVAL: 640, BLOCK_INDEX: 600}"))
	}
	conn := r.btm(ai1)
	before := r.configuration()
	subscription := r.subscribe(conn, trendSubscription(ai1+out))
	next[*fms.FmsInformationReport](r, subscription)
	r.leave(subscription)
	_, response, _ := conn.Subscribe(r.ctx, trendSubscription(ai1+7))
	if err := ff.ErrorIn(response); err == nil || !strings.Contains(err.Error(), "no trend object is free") {
		t.Errorf("with every float trend taken: %v", err)
	}
	same(t, "configuration", before, r.configuration())
}

func TestFailedSubscriptionLeavesNothingBehind(t *testing.T) {
	config := transmitter
	config.FreeLinks = new(uint8(0))
	r := setUp{device: config}.start(t)
	conn := r.btm(ai1)
	before := r.configuration()
	for _, request := range []*ffbtm.BtmSubscribeRequest{trendSubscription(ai1 + out), eventSubscription(ai1)} {
		_, response, _ := conn.Subscribe(r.ctx, request)
		if err := ff.ErrorIn(response); err == nil || !strings.Contains(err.Error(), "link object") {
			t.Errorf("%v: got %v", request, err)
		}
	}
	same(t, "configuration", before, r.configuration())
}

func TestEVT_9_OBJ_8_OBJ_9_AlertsReachTheirOwnBTMAndTheResourceBlockIsRestored(t *testing.T) {
	config := transmitter
	config.Hold = map[int]float64{1: 50, 2: 50}
	config.Blocks = ffsim.Settings{ffsim.Set("RB/FEATURE_SEL", "[]"), ffsim.Set("RB/LIM_NOTIFY", "0"), ffsim.Set("RB/CONFIRM_TIME", "0")}
	for _, block := range []string{"AI1", "AI2"} {
		config.Blocks = append(config.Blocks, ffsim.Set(block+"/HI_LIM", "80"), ffsim.Set(block+"/HI_PRI", "5"))
	}
	r := setUp{device: config}.start(t)
	conns := []*dtm.Conn{r.btm(ai1), r.btm(ai2)}
	before := r.configuration()
	subscriptions := []*dtm.Subscription{r.subscribe(conns[0], eventSubscription(ai1)), r.subscribe(conns[1], eventSubscription(ai2))}
	same(t, "resource block", []string{"[reports]", "20", "640000"}, []string{r.peek("RB/FEATURE_SEL"), r.peek("RB/LIM_NOTIFY"), r.peek("RB/CONFIRM_TIME")})
	for i, block := range []uint32{ai1, ai2} {
		r.ok(r.sim.Hold(i+1, 90))
		notification := next[*fms.FmsEventNotification](r, subscriptions[i])
		alert := must(ffod.DecodeAlert(notification.GetCommunicationData().GetByteArray()))(t)
		same(t, "alert", []uint32{block, ffod.TypeHigh, 5, 90}, []uint32{alert.BlockIndex, uint32(alert.StandardType), uint32(alert.Priority), uint32(alert.Value)})
		r.reads("ALERT_1.BLOCK_INDEX", fmt.Sprint(block), "ALERT_1.VALUE", "90")
		must(fmsclient.Command[*fms.FmsStandardResponse](r.ctx, conns[i], &fms.FmsAcknowledgeEventNotificationRequest{
			EventNumber: notification.GetEventNumber(), Index: notification.GetIndex(),
		}))(t)
		// The second BTM still gets its alert once the first has left.
		r.leave(subscriptions[i])
	}
	same(t, "configuration", before, r.configuration())
}

func TestValueThatAUserSetDuringASubscriptionStays(t *testing.T) {
	config := transmitter
	config.Blocks = ffsim.Settings{ffsim.Set("RB/LIM_NOTIFY", "0")}
	r := setUp{device: config}.start(t)
	subscription := r.subscribe(r.btm(ai1), eventSubscription(firstAlert))
	r.ok(r.sim.Set("RB/LIM_NOTIFY", "3"))
	r.leave(subscription)
	same(t, "LIM_NOTIFY", "3", r.peek("RB/LIM_NOTIFY"))
}

func TestCON_13_ClosingTheDTMUndoesItsSubscriptions(t *testing.T) {
	r := start(t)
	conn := r.btm(ai1)
	before := r.configuration()
	r.subscribe(conn, trendSubscription(ai1+out))
	r.subscribe(conn, eventSubscription(ai1))
	r.Close()
	same(t, "configuration", before, r.configuration())
}
