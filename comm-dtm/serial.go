package commdtm

import (
	"context"
	"errors"
	"net/netip"
	"regexp"
	"strings"
	"syscall"
	"time"

	"go.bug.st/serial"

	"github.com/fdtframe/fdtframe/internal/wait"
)

const (
	defaultBaud   = 9600
	defaultFormat = "8N1"
	maxBaud       = 12_000_000
)

var (
	serialType = LayerType{Name: Serial, Options: []string{"port", "baud", "format", "rts-lead", "rts-trail"}, Bottom: true, New: newSerial}

	characterFormat = regexp.MustCompile(`^([5-8])([NOEMS])(1|1\.5|2)$`)
	parities        = map[string]serial.Parity{
		"N": serial.NoParity, "O": serial.OddParity, "E": serial.EvenParity, "M": serial.MarkParity, "S": serial.SpaceParity,
	}
	stopBits = map[string]serial.StopBits{"1": serial.OneStopBit, "1.5": serial.OnePointFiveStopBits, "2": serial.TwoStopBits}
)

type serialSettings struct {
	name string
	mode serial.Mode
	// keyed raises RTS around each packet, for a modem or a two-wire line.
	keyed       bool
	lead, trail time.Duration
}

func readSerialSettings(o *Options) serialSettings {
	s := serialSettings{
		name:  o.Text("port", ""),
		mode:  serial.Mode{BaudRate: o.Int("baud", defaultBaud, 1, maxBaud)},
		keyed: o.Has("rts-lead") || o.Has("rts-trail"),
		lead:  o.Duration("rts-lead", 0),
		trail: o.Duration("rts-trail", 0),
	}
	if s.name == "" {
		o.Reject("port", "a port such as /dev/ttyUSB0 or COM3")
	}
	if format := characterFormat.FindStringSubmatch(strings.ToUpper(o.Text("format", defaultFormat))); format != nil {
		s.mode.DataBits, s.mode.Parity, s.mode.StopBits = int(format[1][0]-'0'), parities[format[2]], stopBits[format[3]]
	} else {
		o.Reject("format", "data bits, parity and stop bits, such as 8N1 or 8O1")
	}
	if s.keyed {
		s.mode.InitialStatusBits = &serial.ModemOutputBits{DTR: true}
	}
	return s
}

// CharacterTime returns how long one character takes on a serial port, and 0 for any other bottom layer.
func (s *Stack) CharacterTime() time.Duration {
	if s.Transport() != Serial {
		return 0
	}
	mode := readSerialSettings(s.bottomOptions).mode
	bits := 1 + mode.DataBits + 1 // with start and stop
	if mode.Parity != serial.NoParity {
		bits++
	}
	if mode.StopBits != serial.OneStopBit {
		bits++
	}
	return time.Duration(bits) * time.Second / time.Duration(mode.BaudRate)
}

func newSerial(o *Options, _ Opener) (Opener, error) {
	settings := readSerialSettings(o)
	return func(_ context.Context, target Target) (Layer, error) {
		if target.Address.IsValid() || (target.Transport != "" && target.Transport != Serial) {
			return nil, ErrInvalidObject.errorf("serial port %s cannot reach a network address", settings.name)
		}
		mode := settings.mode
		port, err := serial.Open(settings.name, &mode)
		if err != nil {
			return nil, ErrNoSocket.errorf("serial port %s: %w", settings.name, err)
		}
		s := &serialLayer{inbox: newInbox(), serialSettings: settings, port: port, role: target.Role, sending: wait.NewTurn()}
		s.start(func() error { return s.readStream(port, "serial port "+s.name, netip.AddrPort{}, target) })
		return s, nil
	}, nil
}

type serialLayer struct {
	*inbox
	serialSettings
	port    serial.Port
	role    Role
	sending wait.Turn
}

// Send finishes a packet that it has begun, whatever the context says: half a telegram helps nobody.
func (s *serialLayer) Send(ctx context.Context, packet Packet) error {
	if s.role == Subscriber {
		return ErrSendInhibited.errorf("a subscriber only listens")
	}
	if err := s.sending.Take(ctx); err != nil {
		return err
	}
	defer s.sending.Release()
	if err := s.sendable(ctx); err != nil {
		return err
	}
	write := s.write
	if s.keyed {
		write = s.writeKeyed
	}
	if err := write(packet.Data); err != nil {
		return ErrSendFailed.errorf("serial port %s: %w", s.name, err)
	}
	return nil
}

func (s *serialLayer) write(data []byte) error {
	for len(data) > 0 {
		n, err := s.port.Write(data)
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return err
		}
		data = data[n:]
	}
	return nil
}

func (s *serialLayer) writeKeyed(data []byte) (err error) {
	if err := s.port.SetRTS(true); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.port.SetRTS(false)) }()
	if err := wait.Sleep(s.alive, s.lead); err != nil {
		return err
	}
	if err := errors.Join(s.write(data), s.port.Drain()); err != nil {
		return err
	}
	return wait.Sleep(s.alive, s.trail)
}

func (s *serialLayer) Endpoint() Endpoint { return Endpoint{Transport: Serial, Role: s.role} }

// Close lets a send finish first: the port's descriptor number could be reused under a late write.
func (s *serialLayer) Close() error {
	return s.shut(func() error {
		patience, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if s.sending.Take(patience) == nil {
			defer s.sending.Release()
		} else {
			_ = s.port.ResetOutputBuffer() // frees a write that a stalled line holds up
		}
		return s.port.Close()
	})
}
