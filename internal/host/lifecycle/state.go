package lifecycle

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

// IsOpen reports whether an instance in this state takes calls.
func (s State) IsOpen() bool { return s != Up && s != Released }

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

// State returns the instance's state. It does not show the death of the plugin.
func (in *Instance) State() State { return State(in.state.Load()) }

// NoteOnline is called when the router has seen the instance's first connection
// open, or its last one end.
func (in *Instance) NoteOnline(online bool) {
	if online {
		in.fire(connect)
	} else {
		in.fire(disconnect)
	}
}

// fire moves the instance on, and reports whether its state allowed the trigger.
func (in *Instance) fire(on trigger) bool {
	for {
		from := in.State()
		to, ok := transitions[transition{from, on}]
		if !ok {
			return false
		}
		if in.state.CompareAndSwap(int32(from), int32(to)) {
			if in.plugin.Changed != nil {
				in.plugin.Changed()
			}
			return true
		}
	}
}
