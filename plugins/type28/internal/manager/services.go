package manager

import (
	"context"
	"errors"
	"fmt"
	"slices"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Read reads objects in one APDU. Each result has its own error code.
func (m *Manager) Read(ctx context.Context, target Target, access wire.Access, objects ...uint16) (results []wire.Datum, err error) {
	data := make([]wire.Datum, len(objects))
	for i, object := range objects {
		data[i].Object = object
	}
	err = m.reading(ctx, target, func(s *session) (err error) {
		if err = s.connect(ctx, access); err == nil {
			results, err = s.transfer(ctx, access.Read, data, false)
		}
		return err
	})
	return results, err
}

// Write writes objects in one APDU. Each result has its own error code.
func (m *Manager) Write(ctx context.Context, target Target, access wire.Access, data ...wire.Datum) (results []wire.Datum, err error) {
	if access.Read == access.Write && slices.ContainsFunc(data, func(d wire.Datum) bool { return len(d.Data) == 0 }) {
		return nil, fault.New(fault.Invalid, "%s access cannot write an empty value", access.Name)
	}
	err = m.changing(ctx, target, func(s *session) (err error) {
		if err = notSent(s.connect(ctx, access)); err == nil {
			results, err = s.transfer(ctx, access.Write, data, true)
		}
		return err
	})
	return results, err
}

// connect opens the nRT connection each time, as no service tells whether it still stands.
func (s *session) connect(ctx context.Context, access wire.Access) error {
	if !access.Connected {
		return nil
	}
	answer, err := s.transfer(ctx, wire.ConnectRequest, []wire.Datum{{}}, false)
	if err != nil {
		return err
	}
	if code := answer[0].Code; code != 0 {
		return Refusal(code, "%s refused an nRT connection", s.node.id)
	}
	return s.send(ctx, s.to(s.node.id, wire.ConnectConfirm).Carrying(wire.Request, s.node.invoke, wire.Datum{}))
}

// Query runs a management service that changes nothing.
func (m *Manager) Query(ctx context.Context, target Target, service wire.Service, puds ...[]byte) (answer [][]byte, err error) {
	if !service.IsQuery() {
		return nil, fault.New(fault.Invalid, "%s is not a management service that only reads", service)
	}
	err = m.reading(ctx, target, func(s *session) (err error) {
		answer, err = s.manage(ctx, service, puds)
		return err
	})
	return answer, err
}

// Manage runs a management service that changes something, once.
func (m *Manager) Manage(ctx context.Context, target Target, service wire.Service, puds ...[]byte) (answer [][]byte, err error) {
	switch service {
	case wire.ConfigurationResponse, wire.AskID, wire.ConfirmID, wire.ReassignID, wire.Online, wire.OnlineFailed:
		return nil, fault.New(fault.Invalid, "%s is part of joining, which the management node does by itself", service)
	case wire.SetNetworkID:
		return nil, fault.New(fault.Invalid, "a node gets another ID through the address in a plant file")
	case wire.ApplyResource, wire.UpdateResource, wire.WriteResource, wire.ConfirmResource:
		return m.allot(ctx, target, service, puds)
	}
	if service.Body() != wire.ManagementBody {
		return nil, fault.New(fault.Invalid, "%s is not a management service", service)
	}
	if service.IsQuery() {
		return m.Query(ctx, target, service, puds...)
	}
	return m.change(ctx, target, service, puds)
}

func (m *Manager) change(ctx context.Context, target Target, service wire.Service, puds [][]byte) (answer [][]byte, err error) {
	err = m.changing(ctx, target, func(s *session) (err error) {
		answer, err = s.manage(ctx, service, puds)
		s.locked(func() { s.node.epoch++ }) // its cycle may be another now, which subscribers must learn
		return err
	})
	return answer, err
}

// allot hands out a share of the line, if the resources in force leave room for it.
func (m *Manager) allot(ctx context.Context, target Target, service wire.Service, puds [][]byte) ([][]byte, error) {
	wanted, err := wire.UnpackOne[wire.Resource](puds)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%s: %w", service, err)
	}
	if wanted.Cycle < wire.ShortestCycle || wanted.Octets == 0 {
		return nil, fault.New(fault.Invalid, "a resource needs at least one octet, and a cycle of at least %d µs", wire.ShortestCycle)
	}
	if err := m.allotting.Take(ctx); err != nil {
		return nil, err
	}
	defer m.allotting.Release()
	load, err := m.load(ctx, func(node uint8, r wire.Resource) bool {
		return node != m.locate(target).id.Node() || r.Number != wanted.Number
	})
	if err != nil {
		return nil, notSent(err)
	}
	if load+wanted.Load() > 1 {
		return nil, fault.New(fault.Refused, "the resource needs %.1f %% of the line, and %.1f %% is free", 100*wanted.Load(), 100*(1-load))
	}
	return m.change(ctx, target, service, puds)
}

// Load returns the share of the line that the nodes' resources take.
func (m *Manager) Load(ctx context.Context) (float64, error) {
	return m.load(ctx, func(uint8, wire.Resource) bool { return true })
}

func (m *Manager) load(ctx context.Context, counts func(node uint8, r wire.Resource) bool) (load float64, err error) {
	if err := m.open(ctx); err != nil {
		return 0, err
	}
	for _, target := range m.present() {
		puds, err := m.Query(ctx, target, wire.ReadResource)
		if errors.Is(err, wire.UnknownService) {
			continue
		}
		resources, malformed := wire.UnpackAll[wire.Resource](puds)
		if err := errors.Join(err, malformed); err != nil {
			return 0, fmt.Errorf("the resources of node %d: %w", target.Node, err)
		}
		for _, r := range resources {
			if counts(target.Node, r) {
				load += r.Load()
			}
		}
	}
	return load, nil
}

// Renumber gives a node another ID. A lost reply is made up for by looking for the node there.
func (m *Manager) Renumber(ctx context.Context, target Target, id uint8) error {
	_, err := m.change(ctx, target, wire.SetNetworkID, [][]byte{wire.Pack(wire.Identifier{MAC: target.MAC, ID: m.ID(id)})})
	if fault.HadNoEffect(err) {
		return err
	}
	if missing := m.expect(ctx, Target{id, target.MAC}); missing != nil {
		return fault.New(fault.OutcomeUnknown, "%s is not found under its new ID: %w", target.MAC, missing)
	}
	return nil
}

// expect asks who has an ID, and fails unless that is the target.
func (m *Manager) expect(ctx context.Context, target Target) error {
	return m.inTurn(ctx, m.nodes[target.Node], func(s *session) error {
		s.node.checked = 0
		return s.check(ctx, target)
	})
}
