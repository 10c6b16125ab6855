package type28wire

import (
	"fmt"
	"slices"
)

type State string

const (
	Init     State = "Init"
	InActive State = "InActive"
	Active   State = "Active"
	Reset    State = "Reset"
	Idle     State = "Idle"
	Work     State = "Work"
)

type Event string

const (
	Wait     Event = "wait"
	Continue Event = "continue"

	Initialized    Event = "initialized"
	NetworkChanged Event = "network changed"
	Start          Event = "start"
	Stop           Event = "stop"
	Silence        Event = "silence"
	NextCycle      Event = "next cycle"
	Anomaly        Event = "anomaly"
	SetUpAnew      Event = "set up anew"

	UserRequest     Event = "user request"
	UserResponse    Event = "user response"
	RequestArrived  Event = "request arrived"
	ResponseArrived Event = "response arrived"
	Sent            Event = "sent"
	Processed       Event = "processed"
)

type Arc[E comparable] struct {
	From State
	On   E
	To   State
}

// Table is a state machine, which starts where its first arc does.
type Table[E comparable] []Arc[E]

var PublisherTable = Table[Event]{
	{Init, Wait, Init},                // T1
	{Init, Initialized, InActive},     // T2
	{InActive, NetworkChanged, Reset}, // T3
	{InActive, Start, Active},         // T4
	{Active, Stop, InActive},          // T5
	{Active, NextCycle, Active},       // T6
	{Active, Anomaly, Reset},          // T7
	{Reset, SetUpAnew, Init},          // T8
}

// SubscriberTable has the publisher's arcs, and takes T5 when it must wait for data too.
var SubscriberTable = slices.Concat(PublisherTable, Table[Event]{{Active, Silence, InActive}})

// ClientTable waits for a response in Idle.
var ClientTable = Table[Event]{
	{Idle, Wait, Idle},            // T1
	{Idle, UserRequest, Work},     // T2
	{Idle, ResponseArrived, Work}, // T2
	{Work, Continue, Work},        // T3
	{Work, Sent, Idle},            // T4
	{Work, Processed, Idle},       // T4
}

// Machine is a running Table. It is not for concurrent use.
type Machine[E comparable] struct {
	table Table[E]
	state State
}

func (t Table[E]) New() *Machine[E] { return &Machine[E]{t, t[0].From} }

func (m *Machine[E]) State() State { return m.state }

// Fire takes the events' arcs in turn. If one has none, nothing changes.
func (m *Machine[E]) Fire(events ...E) error {
	state := m.state
	for _, event := range events {
		i := slices.IndexFunc(m.table, func(arc Arc[E]) bool { return arc.From == state && arc.On == event })
		if i < 0 {
			return fmt.Errorf("state %s does not allow %v", state, event)
		}
		state = m.table[i].To
	}
	m.state = state
	return nil
}

// Restart takes a publisher or subscriber through Reset to InActive.
func Restart(m *Machine[Event]) error {
	if m.state == Active {
		return m.Fire(Anomaly, SetUpAnew, Initialized)
	}
	if m.state == InActive {
		return m.Fire(NetworkChanged, SetUpAnew, Initialized)
	}
	return m.Fire(Initialized)
}
