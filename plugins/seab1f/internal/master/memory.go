package master

import (
	"encoding/json"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
)

const (
	memoryVersion = 1
	// keptEvents is the most that wait for a subscriber, for each station.
	keptEvents = 256
)

// memory is what the project's data set holds of a station, for the next process.
type memory struct {
	// Known is set if the last scan found it.
	Known bool `json:"known,omitempty"`
	// Events have been acknowledged, so the station has them no longer, but nobody has seen them.
	Events []keptEvent `json:"events,omitempty"`
	Lost   uint64      `json:"lost,omitempty"`
}

type keptEvent struct {
	Octets   []byte    `json:"octets"`
	Received time.Time `json:"received"`
}

type dataSet struct {
	Version  int              `json:"version"`
	Stations map[uint8]memory `json:"stations"`
}

func (m *Master) load() {
	var set dataSet
	state := m.bus.Env().State()
	if len(state) == 0 {
		return
	}
	if err := json.Unmarshal(state, &set); err != nil || set.Version != memoryVersion {
		m.bus.Env().Logger().Warn("the events kept for this bus cannot be read", "version", set.Version, "error", err)
		return
	}
	for _, s := range m.stations {
		s.memory = set.Stations[s.address]
	}
}

func (m *Master) save() {
	if !m.unsaved {
		return
	}
	m.unsaved = false
	set := dataSet{Version: memoryVersion, Stations: map[uint8]memory{}}
	for _, s := range m.stations {
		if s.Known || len(s.Events) > 0 {
			set.Stations[s.address] = s.memory
		}
	}
	state, err := json.Marshal(set)
	if err == nil {
		err = m.bus.Env().SetState(state)
	}
	if err != nil {
		m.bus.Env().Logger().Warn("the events of this bus are not kept", "error", err)
	}
}

// keep stores a telegram that no later interrogation could make up for.
func (m *Master) keep(s *station, message Message) {
	d, _ := message.Datum()
	fleeting := d.Kind == wire.Fleeting && d.Value != 0
	if d.Changed == 0 && !fleeting && !message.Is(wire.Restarted) && !message.Is(wire.Overflowed) {
		return
	}
	if len(s.Events) >= keptEvents {
		s.Events, s.Lost = s.Events[1:], s.Lost+1
	}
	s.Events, m.unsaved = append(s.Events, keptEvent{message.Encode(), message.Received.UTC()}), true
}

func (m *Master) handOver(s *station, report func(Report)) {
	for _, event := range s.Events {
		t, err := wire.Decode(event.Octets)
		if err != nil {
			s.Lost++
			continue
		}
		report(Report{Message: Message{t, event.Received}, History: true, Lost: s.Lost})
		s.Lost = 0
	}
	s.Events, m.unsaved = nil, true
}
