package h1sim

import (
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

var (
	errSMState  = &ff.ServiceError{Class: ff.ClassH1SM, Code: 15}
	errOtherTag = &ff.ServiceError{Class: ff.ClassH1SM, Code: 16}
	errOtherID  = &ff.ServiceError{Class: ff.ClassH1SM, Code: 17}
)

// move is a device that has taken a new address, and waits to be told to go
// operational. To the segment it is still at its default address.
type move struct {
	from, to uint8
	expires  time.Time
}

func (l *Line) deviceAt(node uint8) *ffsim.Device {
	device := l.At(node)
	for moving, m := range l.moves {
		switch {
		case time.Now().After(m.expires) || l.At(m.from) != moving:
			delete(l.moves, moving)
		case moving == device:
			device = nil
		case m.to == node && device == nil:
			return moving
		}
	}
	return device
}

// manage runs a system management service on the device at a node.
func (l *Line) manage(device *ffsim.Device, node uint8, m h1wire.Message) (h1wire.Message, error) {
	self, err := l.Identify(device.Identity().Node)
	pending, moving := l.moves[device]
	switch {
	case err != nil:
	case m.Service == h1wire.SMIdentify:
		return h1wire.Message{Tag: self.Tag, DeviceID: self.ID}, nil
	case m.Service == h1wire.SetAddress:
		err = l.beginMove(device, self, m)
	case m.DeviceID != self.ID:
		err = errOtherID
	case m.Service == h1wire.SetTag && moving:
		err = errSMState
	case m.Service == h1wire.SetTag && m.Clear:
		err = l.ClearTag(node, m.DeviceID)
	case m.Service == h1wire.SetTag:
		err = l.SetTag(node, m.DeviceID, m.Tag)
	case m.Service == h1wire.ClearAddress && !moving:
		err = l.ClearAddress(node, m.DeviceID, m.Tag)
	case m.Tag != self.Tag:
		err = errOtherTag
	case m.Service == h1wire.ClearAddress:
		delete(l.moves, device)
	case m.Service != h1wire.EnableSM:
		err = ff.ErrUnsupportedService
	case moving:
		delete(l.moves, device)
		err = l.SetAddress(pending.from, m.DeviceID, m.Tag, pending.to)
	case self.State != ffsim.Operational:
		err = errSMState
	}
	return h1wire.Message{}, err
}

func (l *Line) beginMove(device *ffsim.Device, self ffsim.Identity, m h1wire.Message) error {
	switch _, moving := l.moves[device]; {
	case moving || self.State != ffsim.Initialised:
		return errSMState
	case m.Tag != self.Tag:
		return errOtherTag
	case m.Node <= h1wire.LastHost || m.Node >= ffod.FirstDefaultAddress:
		return ff.ErrIllegalParameter
	}
	// A device that finds the address in use stays at a default one.
	if l.deviceAt(m.Node) == nil {
		l.moves[device] = move{self.Node, m.Node, time.Now().Add(h1wire.T2)}
	}
	return nil
}

// answerAsGroup has each device answer that has what a query names.
func (l *Line) answerAsGroup(f h1wire.Frame, m h1wire.Message) {
	if m.Service != h1wire.FindTag && m.Service != h1wire.WhoHasTag {
		return
	}
	for _, match := range l.Find(ffsim.Query{DeviceTag: m.Tag, VFDTag: m.VFDTag, BlockTag: m.BlockTag, Element: m.Element}) {
		if l.deviceAt(match.Node) == nil || m.Service == h1wire.WhoHasTag && match.State != ffsim.Initialised {
			continue
		}
		f.To.Node = match.Node
		reply := h1wire.Message{
			Tag: match.Tag, DeviceID: match.ID, VFDRef: match.VFD.Ref, ODVersion: match.VFD.ODVersion, Index: uint16(match.Index), Selector: match.Selector,
		}
		l.station(match.Node).once(&exchange{}, f, m, func() (h1wire.Message, error) { return reply, nil })
	}
}
