// Package slmpsim simulates a PLC that holds a CC-Link master module, and
// answers SLMP on one port over TCP and UDP.
package slmpsim

import (
	"bufio"
	"errors"
	"net"
	"sync"

	"github.com/fdtframe/fdtframe/internal/bus/slmp/slmpwire"
	"github.com/fdtframe/fdtframe/tools/sim/internal/tcpserve"
	"github.com/fdtframe/fdtframe/tools/sim/simfile"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

// Config is a PLC in a simulation file.
type Config struct {
	Line simfile.Line `yaml:"-"`
	// Name starts the stations' tags, through the option of that name in the URL.
	Name string `yaml:"name"`
	// Module is the master module's start I/O number / 16.
	Module uint16 `yaml:"module"`
	// Refresh copies the link to X1000, Y1000, W0, W1000 and SW0. Outputs
	// then come from those devices, and overwrite the buffer memory.
	Refresh bool `yaml:"refresh"`
	// BuiltInPort refuses buffer memory and type name, as some CPUs' own Ethernet ports do.
	BuiltInPort bool                      `yaml:"built_in_port"`
	Stations    []type18sim.StationConfig `yaml:"stations"`
}

// Demo is the PLC of the demo plant.
func Demo() Config { return Config{Stations: type18sim.DemoStations()} }

// PLC is a running simulated PLC.
type PLC struct {
	config  Config
	server  *tcpserve.Server
	udp     net.PacketConn
	serving sync.WaitGroup

	mu      sync.Mutex
	memory  memory
	devices map[int]*type18sim.Device
	layout  slmpwire.Layout
	stopped bool
	writes  int
	silent  func(slmpwire.Request) bool
}

// Start runs a PLC at a loopback address.
func Start(config Config, address string) (*PLC, error) {
	if config.Module > maxModule {
		return nil, config.Line.Errorf("module 0x%X is past 0x%X", config.Module, maxModule)
	}
	p := &PLC{config: config, memory: newMemory(), devices: map[int]*type18sim.Device{}}
	for _, station := range config.Stations {
		if _, err := p.Add(station); err != nil {
			return nil, err
		}
	}
	listener, udp, err := listenBoth(address)
	if err != nil {
		return nil, err
	}
	p.server, p.udp = tcpserve.Start(listener, p.serveStream), udp
	p.serving.Go(p.serveDatagrams)
	return p, nil
}

// listenBoth tries again where a free TCP port turns out to be taken for UDP.
func listenBoth(address string) (listener net.Listener, udp net.PacketConn, err error) {
	for range 20 {
		if listener, err = net.Listen("tcp", address); err != nil {
			break
		}
		if udp, err = net.ListenPacket("udp", listener.Addr().String()); err == nil {
			break
		}
		listener.Close()
	}
	return listener, udp, err
}

// Address is HOST:PORT.
func (p *PLC) Address() string { return p.server.Address() }

func (p *PLC) Close() error {
	err := p.server.Close()
	if udpErr := p.udp.Close(); !errors.Is(udpErr, net.ErrClosed) {
		err = errors.Join(err, udpErr)
	}
	p.serving.Wait()
	return err
}

// HangUp closes every TCP connection.
func (p *PLC) HangUp() { p.server.HangUp() }

// SetSilent makes the PLC carry out, and not answer, each request for which silent is true.
//
// Deprecated: It shows an internal type, and is meant for fdtframe's own packages.
func (p *PLC) SetSilent(silent func(slmpwire.Request) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.silent = silent
}

// Writes counts the write requests that have arrived.
func (p *PLC) Writes() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.writes
}

func (p *PLC) serveStream(conn net.Conn) {
	frames := bufio.NewScanner(conn)
	frames.Split(slmpwire.Split)
	for frames.Scan() {
		if _, err := conn.Write(p.answer(frames.Bytes())); err != nil {
			return
		}
	}
}

func (p *PLC) serveDatagrams() {
	datagram := make([]byte, 1<<16)
	for {
		n, peer, err := p.udp.ReadFrom(datagram)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if answer := p.answer(datagram[:n]); answer != nil {
			_, _ = p.udp.WriteTo(answer, peer) // datagrams get lost
		}
	}
}

func (p *PLC) answer(frame []byte) []byte {
	request, err := slmpwire.DecodeRequest(frame)
	if err != nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.scan()
	data, code := p.execute(request)
	p.scan()
	switch {
	case p.silent != nil && p.silent(request):
		return nil
	case code != 0:
		return request.Refuse(code).Encode()
	}
	return slmpwire.Response{Header: request.Header, Data: data}.Encode()
}

func (p *PLC) execute(request slmpwire.Request) ([]byte, slmpwire.EndCode) {
	const longestLoopback = 960
	switch data := request.Data; {
	case request.Route != slmpwire.ConnectedCPU:
		return nil, slmpwire.NotAccessible
	case request.Command == slmpwire.TypeName && request.Subcommand == 0 && !p.config.BuiltInPort:
		return slmpwire.EncodeTypeName("SIM-PLC", 0), 0
	case request.Command == slmpwire.Loopback && request.Subcommand == 0:
		if n := len(data) - 2; n < 1 || n > longestLoopback || int(data[0])|int(data[1])<<8 != n {
			return nil, slmpwire.BadLength
		}
		return data, 0
	case request.Command == slmpwire.Write:
		p.writes++
	}
	access, code := request.Access()
	if code != 0 {
		return nil, code
	}
	if access.Device.Code == slmpwire.G && (p.config.BuiltInPort || access.Device.Module != p.config.Module) {
		return nil, slmpwire.NotAccessible
	}
	return p.memory.access(access)
}
