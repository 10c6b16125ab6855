package ffsim

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// alarm describes one alarm parameter of a block.
type alarm struct {
	name, priority, limit string
	bit                   int // in ALARM_SUM and ACK_OPTION
	standardType          uint8
	kind                  ffod.AlertKind
	sign                  float64 // 1 if it is raised above its limit, -1 if below
}

func limitAlarm(prefix string, bit int, standardType uint8, sign float64) alarm {
	return alarm{prefix + "_ALM", prefix + "_PRI", prefix + "_LIM", bit, standardType, ffod.AlertAnalog, sign}
}

var (
	levelAlarms = []alarm{
		limitAlarm("HI_HI", 1, ffod.TypeHighHigh, 1), limitAlarm("HI", 2, ffod.TypeHigh, 1),
		limitAlarm("LO_LO", 3, ffod.TypeLowLow, -1), limitAlarm("LO", 4, ffod.TypeLow, -1),
	}
	deviationAlarms = []alarm{
		limitAlarm("DV_HI", 5, ffod.TypeDeviationHigh, 1), limitAlarm("DV_LO", 6, ffod.TypeDeviationLow, -1),
	}
	discreteAlarm = alarm{name: "DISC_ALM", priority: "DISC_PRI", standardType: ffod.TypeDiscrete, kind: ffod.AlertDiscrete}
	writeAlarm    = alarm{name: "WRITE_ALM", priority: "WRITE_PRI", standardType: ffod.TypeWriteLock, kind: ffod.AlertDiscrete}
	blockAlarm    = alarm{name: "BLOCK_ALM", bit: 7, standardType: ffod.TypeBlock, kind: ffod.AlertDiscrete}
	processAlarms = slices.Concat(levelAlarms, deviationAlarms, []alarm{discreteAlarm})
)

// Offsets in an alarm or update event record, and the values there.
const (
	atUnacknowledged, atState, atTime, atDetail = 0, 1, 2, 10

	acknowledged, unacknowledged = 1, 2

	// An update event has the first two states.
	clearReported, clearUnreported, activeReported, activeUnreported = 1, 2, 3, 4

	// Block alarms and update events have this priority, the lowest that is sent.
	reportedPriority = 2
)

// The members of ALARM_SUM, as offsets in bits.
const sumCurrent, sumUnacknowledged, sumUnreported, sumDisabled = 0, 16, 32, 48

func (b *block) watchLimits(value float64, s scale) { b.watch(levelAlarms, value, s) }

func (b *block) watch(alarms []alarm, value float64, s scale) {
	hysteresis := math.Abs(s.span()) * b.float("ALARM_HYS") / 100
	for _, a := range alarms {
		excess := a.sign * (value - b.float(a.limit))
		wasActive := b.get(a.name)[atState] >= activeReported
		b.setAlarm(a, excess > 0 || wasActive && excess > -hysteresis, 0, value)
	}
}

func (b *block) clearProcessAlarms() {
	for _, a := range processAlarms {
		b.setAlarm(a, false, 0, 0)
	}
}

func (b *block) raiseBlockAlarm() {
	if errors := uint16(ff.Uint(b.errors[:])); errors != 0 {
		b.setAlarm(blockAlarm, true, uint32(bits.LeadingZeros16(errors)), 0)
	} else {
		b.setAlarm(blockAlarm, false, 0, 0)
	}
}

// setAlarm records whether an alarm's condition holds, and queues an alert when that changes.
func (b *block) setAlarm(a alarm, active bool, subcode uint32, value float64) {
	record, summary := b.get(a.name), b.get("ALARM_SUM")
	if record == nil {
		return
	}
	priority := uint8(reportedPriority)
	if a.priority != "" {
		priority = uint8(b.uint(a.priority))
	}
	active = active && priority > 0 && !ff.Bit(summary, sumDisabled+a.bit)
	if active != (record[atState] >= activeReported) {
		b.changeAlarm(a, ffod.Alert{Priority: priority, Subcode: subcode, Value: float32(value)}, active)
	}
	if summary != nil {
		ff.SetBit(summary, sumCurrent+a.bit, active)
		ff.SetBit(summary, sumUnacknowledged+a.bit, record[atUnacknowledged] == unacknowledged)
		ff.SetBit(summary, sumUnreported+a.bit, record[atState] == clearUnreported || record[atState] == activeUnreported)
	}
}

func (b *block) changeAlarm(a alarm, alert ffod.Alert, active bool) {
	p := b.byName[a.name]
	record := b.value(p)
	record[atState], alert.MessageType = clearReported, ffod.MessageCleared
	if active {
		record[atState], alert.MessageType = activeReported, ffod.MessageRaised
		if !b.option("ACK_OPTION", a.bit) {
			record[atUnacknowledged] = unacknowledged
		}
	}
	copy(record[atTime:], ff.EncodeTime(time.Now()))
	ff.PutUint(p.Type.Field(record, "SUB_CODE"), uint64(alert.Subcode))
	member, _ := p.Type.Member("VALUE")
	putNumber(member.Type, member.In(record), float64(alert.Value))
	if alert.Priority < reportedPriority {
		return
	}
	alert.Kind, alert.StandardType, alert.RelativeIndex = a.kind, a.standardType, uint32(p.Index)
	switch a.kind {
	case ffod.AlertAnalog:
		alert.Unit = uint16(b.scale(p.UnitFrom).unit)
	case ffod.AlertDiagnostic:
		alert.SourceBlock, alert.WideSource = uint16(b.index), b.device.model.hse && b.device.troubles[WideAlerts]
	default:
		alert.Discrete = uint8(alert.Value)
	}
	b.queue(record, alert)
}

// revise counts a change of the static parameter at a relative index.
func (b *block) revise(relative int) {
	revision := max(uint16(b.uint("ST_REV"))+1, 1) // zero stands for a block never configured
	b.setNumber("ST_REV", float64(revision))
	record := b.get("UPDATE_EVT")
	if record == nil {
		return
	}
	record[atUnacknowledged], record[atState] = unacknowledged, clearReported
	copy(record[atTime:], ff.EncodeTime(time.Now()))
	ff.PutUint(record[atDetail:], uint64(revision)<<16|uint64(relative))
	b.queue(record, ffod.Alert{
		Kind: ffod.AlertUpdate, StandardType: ffod.TypeStaticUpdate, MessageType: ffod.MessageEvent,
		Priority: reportedPriority, StaticRevision: revision, RelativeIndex: uint32(relative),
	})
}

// queue marks an alarm or event record as unreported and has its alert sent.
// An earlier alert of the record that has not gone out yet is replaced.
func (b *block) queue(record []byte, alert ffod.Alert) {
	record[atState]++
	alert.HSE, alert.BlockIndex, alert.AlertKey = b.header.HSE, b.index, uint8(b.uint("ALERT_KEY"))
	alert.Time = int64(ff.Uint(record[atTime:atDetail]))
	d := b.device
	d.alerts = slices.DeleteFunc(d.alerts, func(old *pendingAlert) bool { return old.sent.IsZero() && old.concerns(record) })
	d.alerts = append(d.alerts, &pendingAlert{Alert: alert, record: record})
}

// forgetAlarms clears the alarm states, so that conditions that persist are raised anew.
func (b *block) forgetAlarms() {
	for _, p := range b.params {
		if p.acknowledgeable() {
			b.value(p)[atUnacknowledged], b.value(p)[atState] = acknowledged, clearReported
		}
	}
}

// acknowledgeable is true of alarms and update events.
func (p *param) acknowledgeable() bool {
	return len(p.Type.Members) > 0 && p.Type.Members[0].Name == "UNACKNOWLEDGED"
}
