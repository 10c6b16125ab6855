package seab1fsim

import (
	"cmp"
	"sync"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
)

// Station is a substation. Its outputs are wired to the indications of the same
// number, and its setpoints to the 16-bit measurands.
type Station struct {
	config  StationConfig
	address uint8
	started time.Time

	mu       sync.Mutex
	words    [wire.Kinds][]uint16
	queue    queue
	cut      bool
	clock    time.Duration // ahead of the true time
	moved    time.Time
	moves    int
	commands int
}

func newStation(config StationConfig) *Station {
	now := time.Now()
	s := &Station{config: config, address: uint8(config.Address), started: now, moved: now, queue: queue{limit: cmp.Or(config.Queue, usualQueue)}}
	for kind, values := range config.words() {
		for _, value := range values {
			s.words[kind] = append(s.words[kind], uint16(value))
		}
	}
	return s
}

// SetConnected cuts the station's line, or mends it. Its queue stays.
func (s *Station) SetConnected(connected bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cut = !connected
}

// Restart loses the queue and the time of day.
func (s *Station) Restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.restart()
}

func (s *Station) restart() {
	s.queue, s.clock = queue{limit: s.queue.limit}, time.Until(time.UnixMilli(0))
	clear(s.words[wire.Fleeting])
	s.queue.add(wire.Restarted.Telegram(s.address))
}

// Set changes a word of inputs, as the process would, once for each value and with no poll between.
//
// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (s *Station) Set(kind wire.Kind, word uint8, values ...uint16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, value := range values {
		s.set(kind, word, value)
	}
}

// Commands counts the commands and setpoints that it has carried out.
func (s *Station) Commands() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.commands
}

// ClockError is how far its clock is from the true time.
func (s *Station) ClockError() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clock.Abs()
}

func (s *Station) has(kind wire.Kind, word uint8) bool { return int(word) < len(s.words[kind]) }

func (s *Station) datum(kind wire.Kind, word uint8) wire.Datum {
	return wire.Datum{Kind: kind, Word: word, Value: s.words[kind][word], Time: time.Now().Add(s.clock)}
}

func (s *Station) set(kind wire.Kind, word uint8, value uint16) {
	if !s.has(kind, word) {
		return
	}
	d := s.datum(kind, word)
	if kind == wire.Fleeting {
		s.words[kind][word] |= value
		d.Value = 0
	} else {
		s.words[kind][word] = value
	}
	if d.Changed, d.Value = d.Value^value, value; d.Changed == 0 {
		return
	}
	t := d.Telegram(s.address, true)
	if kind == wire.Measurands || kind == wire.ByteMeasurands || kind == wire.Counters {
		s.queue.supersede(t)
	}
	s.queue.add(t)
}

// catchUp does what has become due since the station was last spoken to.
func (s *Station) catchUp(now time.Time) {
	if s.config.Restarts != 0 && now.Sub(s.started) >= s.config.Restarts {
		s.config.Restarts = 0
		s.restart()
	}
	if s.config.Period == 0 || now.Sub(s.moved) < s.config.Period {
		return
	}
	s.moved, s.moves = now, s.moves+1
	if last := len(s.words[wire.Measurands]) - 1; last >= 0 {
		const ramp = 20
		s.set(wire.Measurands, uint8(last), uint16(s.config.Measurands[last]+s.moves%ramp))
	}
	if last := len(s.words[wire.Counters]) - 1; last >= 0 {
		s.set(wire.Counters, uint8(last), s.words[wire.Counters][last]+1)
	}
}

// receive returns the answer to a good telegram with the station's address, or to a broadcast.
func (s *Station) receive(t wire.Telegram) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	if s.cut || s.config.awayAt(now.Sub(s.started)) || !t.Short && !t.Function.Control() {
		return nil
	}
	s.catchUp(now)
	if t.Station == wire.Broadcast {
		s.obey(t)
		return nil
	}
	if !t.Is(wire.Repeat) {
		s.acknowledge()
	}
	switch kind, isRequest := t.Function.Kind(); {
	case t.Short:
		s.queue.advance()
	case isRequest && s.has(kind, t.Word):
		return s.datum(kind, t.Word).Telegram(s.address, false).Encode()
	case isRequest:
		return t.Refusal().Encode()
	case !t.Is(wire.Repeat) && !s.obey(t):
		s.queue.add(t.Refusal())
	}
	if s.queue.sent == nil {
		return wire.Short(s.address).Encode()
	}
	return s.queue.sent.Encode()
}

func (s *Station) acknowledge() {
	if s.queue.sent == nil {
		return
	}
	if d, ok := s.queue.sent.Datum(); ok && d.Kind == wire.Fleeting {
		s.words[d.Kind][d.Word] &^= d.Value
	}
	s.queue.sent = nil
}

// obey carries out a command, a setpoint or an administration command, if it can.
func (s *Station) obey(t wire.Telegram) bool {
	if clock, ok := t.Clock(); ok {
		s.clock = time.Until(clock)
		return true
	}
	if t.Is(wire.Interrogate) {
		var all []wire.Telegram
		for kind := range wire.Kinds {
			for word := range s.words[kind] {
				all = append(all, s.datum(kind, uint8(word)).Telegram(s.address, true))
			}
		}
		s.queue.interrogation(append(all, wire.Finished.Telegram(s.address)))
		return true
	}
	command, ok := t.Function.Command()
	if !ok || !s.operate(command, t.Word, t.Value()) {
		return false
	}
	s.commands++
	return true
}

// operate has an impulse toggle its indication.
func (s *Station) operate(command wire.Command, word uint8, value uint16) bool {
	if command == wire.Setpoint {
		if int(word) >= s.config.Setpoints {
			return false
		}
		s.set(wire.Measurands, word, value)
		return true
	}
	if _, single := wire.ImpulseBit(value); int(word) >= s.config.Outputs || command == wire.Impulse && !single {
		return false
	}
	for _, kind := range []wire.Kind{wire.Indications, wire.TimeTagged} {
		if command == wire.Impulse && s.has(kind, word) {
			s.set(kind, word, s.words[kind][word]^value)
		} else {
			s.set(kind, word, value)
		}
	}
	return true
}
