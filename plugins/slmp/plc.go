package slmp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/internal/bus/slmp/slmpwire"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// datagramTries is how often a read goes out over UDP. A write goes out once.
const datagramTries = 3

// plc reads and writes the devices of one PLC.
type plc struct {
	bus           *commdtm.Bus
	header        slmpwire.Header
	long, outputs bool
	serial        atomic.Uint32
}

func (p *plc) mayWrite() error {
	if p.outputs {
		return nil
	}
	return fault.New(fault.Denied, "outputs are off for this bus; to allow writing, add the option outputs=on to its URL")
}

func (p *plc) read(ctx context.Context, device slmpwire.Device, count int) ([]uint16, error) {
	if count == 0 {
		return nil, nil
	}
	access := slmpwire.Access{Device: device, Count: count}
	dropped := p.bus.Drops().Watch()
	for try := 1; ; try++ {
		data, err := p.exchange(ctx, access)
		switch {
		case p.bus.Transport() != commdtm.UDP || !errors.Is(err, fault.Timeout):
			return wire.UnpackWords(data), err
		case try < datagramTries:
		case dropped() != "":
			return nil, fault.New(fault.Timeout, "no usable answer from %s in %d tries: %s", p.bus.Env().Identity().Address, try, dropped())
		default:
			return nil, err
		}
	}
}

func (p *plc) writeWords(ctx context.Context, device slmpwire.Device, words []uint16) error {
	_, err := p.exchange(ctx, slmpwire.Access{Device: device, Count: len(words), Values: wire.PackWords(words)})
	return err
}

func (p *plc) writePoints(ctx context.Context, device slmpwire.Device, points []bool) error {
	_, err := p.exchange(ctx, slmpwire.Access{Device: device, Count: len(points), BitUnits: true, Values: slmpwire.PackPoints(points)})
	return err
}

func (p *plc) exchange(ctx context.Context, access slmpwire.Access) ([]byte, error) {
	writes, verb, size := access.Values != nil, "read", access.Size()
	if writes {
		if err := p.mayWrite(); err != nil {
			return nil, err
		}
		verb, size = "write", 0
	}
	if err := access.CheckRange(); err != nil {
		return nil, fault.New(fault.Invalid, "%w", err)
	}
	access.Long = p.long
	request := slmpwire.Request{Header: p.header, Timer: p.timer(), Operation: access.Operation()}
	if request.Format == slmpwire.Frame4E {
		request.Serial = uint16(p.serial.Add(1))
	}
	var response slmpwire.Response
	_, err := p.bus.Exchange(ctx, commdtm.Request{Data: request.Encode(), Changes: writes, Check: func(frame []byte) (err error) {
		if response, err = slmpwire.DecodeResponse(frame); err != nil {
			return err
		}
		return misfit(response, request, size)
	}})
	if err != nil {
		return nil, err
	}
	switch code := response.EndCode; {
	case writes && code != 0 && !code.IsRefusal():
		return nil, fault.New(fault.OutcomeUnknown, "the PLC answered the write to %s with %w, which does not say whether it ran", access.Device, code)
	case code != 0:
		return nil, refusal(verb, access.Device, code)
	}
	return response.Data, nil
}

// misfit says why a response is not the answer to a request for size octets, or is nil.
func misfit(response slmpwire.Response, request slmpwire.Request, size int) error {
	switch {
	case response.Format != request.Format:
		return errors.New("it has the other frame format; check the option frame")
	case response.Route != request.Route:
		return errors.New("it comes by another route; check the options network, pc, io and multidrop")
	case response.Header != request.Header:
		return errors.New("it has another request's serial number")
	case response.EndCode == 0 && len(response.Data) != size:
		return fmt.Errorf("it has %d octets of data, not %d", len(response.Data), size)
	}
	return nil
}

// timer has the PLC give a request up before we do.
func (p *plc) timer() uint16 {
	const step = 250 * time.Millisecond
	return uint16(min(max(p.bus.Timeout()*4/5/step, 1), math.MaxUint16))
}

func refusal(verb string, device slmpwire.Device, code slmpwire.EndCode) error {
	hint := ""
	if device.Code == slmpwire.G {
		hint = "; check the option module, or if this port has no way to buffer memory, give the options stations, rx, ry, rwr, rww and sw"
	}
	err := fault.New(fault.Refused, "the PLC refused to %s %s: %w%s", verb, device, code, hint)
	err.Code = int(code)
	return err
}
