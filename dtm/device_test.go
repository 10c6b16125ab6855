package dtm_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type meter struct {
	values  map[string]dtm.Value
	written []string
}

var meterItems = []dtm.Item{
	{ID: "UNIT", Type: item.EnumType(1, "bar", "kPa"), Access: item.Config},
	{ID: "SPAN", Type: item.FloatType(), Access: item.Config},
	{ID: "DAMPING", Type: item.FloatType(), Access: item.Config},
	{ID: "PV", Type: item.FloatType()},
	{ID: "ZERO", Type: item.BoolType(), Access: item.Command},
}

func (*meter) Items(context.Context) ([]dtm.Item, error) { return meterItems, nil }

func (m *meter) Read(_ context.Context, ids []string) (readings []dtm.Reading, _ error) {
	for _, id := range ids {
		readings = append(readings, dtm.Reading{Value: m.values[id]})
	}
	return readings, nil
}

func (m *meter) Write(_ context.Context, id string, value dtm.Value) error {
	m.values[id], m.written = value, append(m.written, id)
	return nil
}

func newMeter(t *testing.T, settings dtm.Settings) (*meter, *dtmtest.Frame, *dtmtest.Node) {
	m := &meter{values: map[string]dtm.Value{"UNIT": item.Int(0), "SPAN": item.Float(1), "DAMPING": item.Float32(0.1)}}
	frame := dtmtest.New(t, pluginOf("meter", m))
	frame.Settings = settings
	return m, frame, frame.Root("meter", dtm.Identity{})
}

func TestTheDefaultPlanWritesWhatDiffersInItemOrder(t *testing.T) {
	m, _, node := newMeter(t, dtm.Settings{})
	if err := node.Apply("zero", "on", "span", "10", "damping", "0.1", "unit", "KPA"); err != nil {
		t.Fatal(err)
	}
	if want := []string{"UNIT", "SPAN", "ZERO"}; !slices.Equal(m.written, want) {
		t.Errorf("wrote %q, want %q", m.written, want)
	}
	if err := node.Apply("PV", "1"); err == nil {
		t.Error("a read-only item was planned")
	}
}

func TestAValueThatTheDeviceHeldCanBePutBack(t *testing.T) {
	m, _, node := newMeter(t, dtm.Settings{})
	if err := errors.Join(node.Write("UNIT", "bar"), node.Write("UNIT", "0")); err != nil || !m.values["UNIT"].Equal(item.Int(0)) {
		t.Errorf("UNIT is %v, %v", m.values["UNIT"], err)
	}
}

func TestReadOnlyStopsEveryKindOfWrite(t *testing.T) {
	m, _, node := newMeter(t, dtm.Settings{ReadOnly: true})
	audited := node.Env.Audited(t.Context(), "", dtm.Change{Item: "VCR"}, func(ctx context.Context) error {
		return m.Write(ctx, "VCR", item.Int(1))
	})
	if err := node.Write("SPAN", "2"); !errors.Is(err, fault.Denied) || !errors.Is(audited, fault.Denied) || len(m.written) > 0 {
		t.Errorf("got %v and %v, and wrote %q", err, audited, m.written)
	}
}

func TestAnAuditedChangeIsRecordedBeforeItIsMade(t *testing.T) {
	_, frame, node := newMeter(t, dtm.Settings{})
	err := node.Env.Audited(t.Context(), "PT-1", dtm.Change{Item: "VCR", To: item.Int(1)}, func(context.Context) error {
		if audits := frame.Audits(); len(audits) != 1 || audits[0].Done {
			t.Errorf("during the write the trail held %+v", audits)
		}
		return fault.Refused
	})
	if audit := frame.Audits()[0]; !errors.Is(err, fault.Refused) || !errors.Is(audit.Err, fault.Refused) || audit.Device != "PT-1" {
		t.Errorf("got %v and %+v", err, audit)
	}
}

func TestStateSurvivesAReload(t *testing.T) {
	_, _, node := newMeter(t, dtm.Settings{})
	if err := node.Env.SetState([]byte("kept")); err != nil {
		t.Fatal(err)
	}
	if got := string(node.Reload().Env.State()); got != "kept" {
		t.Errorf("state %q", got)
	}
}
