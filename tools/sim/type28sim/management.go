package type28sim

import (
	"errors"
	"time"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
)

func (n *Node) serveManagement(a wire.APDU) (wire.APDU, bool) {
	kind, puds := a.Said()
	if kind != wire.Request || a.Service == wire.OnlineFailed || a.To == wire.Broadcast && a.Service.IsQuery() {
		return wire.APDU{}, false
	}
	puds, err := n.manage(a.Service, puds)
	if err != nil {
		code := wire.BadValue
		errors.As(err, &code)
		return a.Reply().Saying(wire.ErrorReply, []byte{byte(code)}), true
	}
	if joining := a.Service == wire.ConfigurationNotice || a.Service == wire.WorkNotice; !joining && !a.Service.IsQuery() {
		n.changes++
	}
	return a.Reply().Saying(wire.GoodReply, puds...), true
}

// manage serves a request. An error that is no wire.Code means a bad size or value.
func (n *Node) manage(service wire.Service, puds [][]byte) ([][]byte, error) {
	if table, ok := service.AddressTable(); ok {
		return n.serveTable(table, service, puds)
	}
	switch service {
	case wire.ConfigurationNotice:
		return nil, n.configure(puds)
	case wire.WorkNotice:
		return nil, n.work()
	case wire.Offline:
		return nil, n.park()
	case wire.GetNetworkID:
		return [][]byte{n.identifier(n.id)}, nil
	case wire.SetNetworkID:
		return nil, n.setID(puds)
	case wire.SetParameters, wire.ImportProfile:
		return nil, n.setParameters(puds)
	case wire.GetParameters, wire.ExportProfile:
		return n.getParameters(puds)
	case wire.NodeState:
		return [][]byte{n.diagnosis()}, nil
	case wire.NetworkState:
		return n.networkState(), nil
	case wire.WriteLog, wire.GetLog, wire.ExportLog:
		return n.serveLog(service, puds)
	case wire.ApplyResource, wire.ReleaseResource, wire.UpdateResource, wire.ConfirmResource, wire.WriteResource, wire.ReadResource:
		return n.serveResource(service, puds)
	case wire.ConfigureBus, wire.LoadBus, wire.StartBus, wire.SuspendBus, wire.ResetBus, wire.StopBus, wire.UnloadBus:
		return nil, n.serveBus(service, puds)
	}
	return nil, wire.UnknownService
}

func (n *Node) configure(puds [][]byte) error {
	before := n.cycle
	if err := n.setParameters(puds); err != nil {
		return err
	}
	if n.cycle != before {
		n.changes++
	}
	if n.status != wire.IsOffline {
		return nil
	}
	n.status = wire.IsConfigured
	return wire.Restart(n.publisher)
}

func (n *Node) work() error {
	if n.status == wire.IsWorking {
		return nil
	}
	if n.status == wire.IsOffline || n.publisher.Fire(wire.Start) != nil {
		return wire.WrongState
	}
	n.status, n.parked = wire.IsWorking, false
	n.note("working")
	if len(n.clock.syncs) == 0 {
		ask := n.toManager(wire.TimeService)
		ask.Times = []wire.Time{{Clock: wire.ClockID, Command: wire.AskReset}}
		n.line.announce(ask)
	}
	return nil
}

func (n *Node) park() error {
	n.status, n.parked = wire.IsOffline, true
	n.note("taken offline")
	if n.publisher.State() == wire.Active {
		return n.publisher.Fire(wire.Stop)
	}
	return nil
}

func (n *Node) setID(puds [][]byte) error {
	wanted, err := wire.UnpackOne[wire.Identifier](puds)
	if err != nil || wanted.MAC != n.MAC || !n.mayHave(wanted.ID) {
		return wire.BadValue
	}
	n.id = wanted.ID.Node()
	n.note("renumbered to node %d", n.id)
	return nil
}

// setParameters also imports a profile, which here is the one parameter.
func (n *Node) setParameters(puds [][]byte) error {
	p, err := wire.UnpackOne[wire.Parameter](puds)
	cycle := time.Duration(p.Value) * time.Microsecond
	switch {
	case err != nil:
		return err
	case p.Number != wire.CycleParameter:
		return wire.UnknownObject
	case !validCycle(cycle):
		return wire.BadValue
	}
	n.cycle, n.nextCycle = cycle, time.Time{}
	return nil
}

func (n *Node) getParameters(puds [][]byte) ([][]byte, error) {
	asked, err := wire.UnpackAll[wire.Parameter](puds)
	for _, p := range asked {
		if p.Number != wire.CycleParameter {
			return nil, wire.UnknownObject
		}
	}
	return [][]byte{wire.Pack(wire.Parameter{Number: wire.CycleParameter, Value: uint32(n.cycle.Microseconds())})}, err
}

func (n *Node) diagnosis() []byte {
	return wire.Pack(wire.Diagnosis{Node: n.address(), State: n.status, Errors: n.errors})
}

func (n *Node) networkState() (puds [][]byte) {
	for _, other := range n.line.nodes {
		if other.on && other.hasID {
			puds = append(puds, other.diagnosis())
		}
	}
	return puds
}
