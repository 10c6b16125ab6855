package instances

import "fmt"

// State is a DTM's state in FDT's state machine. Opening an instance passes
// through FDT's states "created" and "running" within one call.
type State int32

const (
	Up State = iota // not opened, or lost with its plugin's process
	Configured
	CommunicationSet
	Online
	Released // FDT's zombie
)

func (s State) String() string {
	return [...]string{"up", "configured", "communication set", "online", "released"}[s]
}

type trigger string

const (
	configure            trigger = "open"
	setCommunication     trigger = "set communication"
	connect              trigger = "connect"
	disconnect           trigger = "disconnect"
	releaseCommunication trigger = "release communication"
	release              trigger = "release"
)

type transition struct {
	from State
	on   trigger
}

var transitions = map[transition]State{
	{Up, configure}:                          Configured,
	{Configured, setCommunication}:           CommunicationSet,
	{CommunicationSet, connect}:              Online,
	{Online, disconnect}:                     CommunicationSet,
	{CommunicationSet, releaseCommunication}: Configured,
	{Online, releaseCommunication}:           Configured,
	{Configured, release}:                    Released,
}

func (in *instance) current() State { return State(in.state.Load()) }

// fire moves the instance on. A trigger that its state does not allow changes nothing.
func (in *instance) fire(on trigger) error {
	for {
		from := in.current()
		to, ok := transitions[transition{from, on}]
		if !ok {
			return fmt.Errorf("a DTM in the state %q cannot %s", from, on)
		}
		if in.state.CompareAndSwap(int32(from), int32(to)) {
			in.dtm.host.changed()
			return nil
		}
	}
}

func (h *Host) onlineChanged(id uint64, online bool) {
	on := disconnect
	if online {
		on = connect
	}
	if in := h.instance(id); in != nil {
		_ = in.fire(on) // connections end after their release too
	}
}
