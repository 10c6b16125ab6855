package type28sim

import (
	"net/netip"
	"slices"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
)

// maxObject is the most that a text or octet object holds.
const maxObject = 256

type connection int

const (
	unconnected connection = iota
	connecting
	connected
)

type lastReply struct {
	valid  bool
	invoke uint8
	reply  wire.APDU
}

func (n *Node) serveData(a wire.APDU, from netip.AddrPort) (wire.APDU, bool) {
	isReply, invoke, data, err := a.Carried()
	if err != nil {
		n.errors++
	}
	if a.Service == wire.ConnectConfirm && n.connection == connecting {
		n.connection = connected
	}
	if err != nil || isReply || a.Service == wire.Cyclic || a.Service == wire.ConnectConfirm {
		return wire.APDU{}, false
	}
	last, known := n.replies[from]
	if !known {
		last = n.latest
	}
	if !last.valid || last.invoke != invoke {
		last = lastReply{true, invoke, n.answer(a, invoke, data)}
	}
	n.replies[from], n.latest = last, last
	return last.reply, true
}

func (n *Node) answer(a wire.APDU, invoke uint8, data []wire.Datum) wire.APDU {
	for i, d := range data {
		data[i] = n.access(a.Service, d)
	}
	reply := a.Reply().Carrying(wire.GoodReply, invoke, data...)
	if _, err := n.line.format.Encode(reply); err == nil {
		return reply
	}
	for i := range data {
		data[i].Code = wire.BadValue
	}
	return a.Reply().Carrying(wire.ErrorReply, invoke, data...)
}

func (n *Node) access(service wire.Service, d wire.Datum) wire.Datum {
	result := wire.Datum{Object: d.Object}
	if service == wire.ConnectRequest {
		n.connection = max(n.connection, connecting)
		return result
	}
	way := slices.IndexFunc(wire.Accesses, func(a wire.Access) bool { return a.Read == service || a.Write == service })
	if way < 0 {
		result.Code = wire.UnknownService
		return result
	}
	access, class := wire.Accesses[way], min(wire.Class(way), wire.NRT)
	o, listed := n.object(d.Object)
	switch {
	case access.Connected && n.connection != connected, listed && n.status != wire.IsWorking:
		result.Code = wire.WrongState
	case class != wire.NRT && (!listed || o.Class != class): // nRT reaches the objects of every class
		result.Code = wire.UnknownObject
	case service == access.Read && len(d.Data) == 0:
		return n.read(d.Object)
	case service != access.Write:
		result.Code = wire.BadValue
	default:
		if result.Code = n.write(d); result.Code == 0 {
			n.changes++
		}
	}
	return result
}

func (n *Node) object(number uint16) (object, bool) {
	if i := slices.IndexFunc(n.model.objects, func(o object) bool { return o.Number == number }); i >= 0 {
		return n.model.objects[i], true
	}
	return object{}, false
}

func (n *Node) read(number uint16) wire.Datum {
	d := wire.Datum{Object: number}
	o, listed := n.object(number)
	switch {
	case listed:
		n.model.process(n.values, time.Since(n.started))
		var err error
		if d.Data, err = o.Type.Encode(n.values[o.Name]); err != nil {
			d.Code = wire.BadValue
		}
	case n.model.name == "":
		d.Code = wire.UnknownObject
	case number == wire.NameplateObject:
		d.Data = wire.Nameplate{Vendor: "fdtframe", Model: n.model.name, Revision: "1"}.Pack()
	case number == wire.TagObject:
		d.Data = []byte(n.tag)
	case number == wire.DirectoryObject:
		for _, o := range n.model.objects {
			d.Data = append(d.Data, wire.PackDirectory([]wire.Object{o.Object})...)
		}
	case number == wire.VirtualBusObject:
		d.Data = n.busStates()
	default:
		d.Code = wire.UnknownObject
	}
	return d
}

func (n *Node) write(d wire.Datum) wire.Code {
	if code := n.read(d.Object).Code; code == wire.UnknownObject {
		return code
	}
	if d.Object == wire.TagObject {
		if wire.CheckTag(string(d.Data)) != nil {
			return wire.BadValue
		}
		n.tag = string(d.Data)
		return 0
	}
	o, listed := n.object(d.Object)
	if !listed || o.Use == wire.Input {
		return wire.ReadOnly
	}
	value, err := o.Type.Decode(d.Data)
	if inRange := value.Float() >= 0 && value.Float() <= o.most; err != nil || len(d.Data) > maxObject || o.most != 0 && !inRange {
		return wire.BadValue
	}
	n.values[o.Name] = value
	return 0
}
