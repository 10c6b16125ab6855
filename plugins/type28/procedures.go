package type28

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/plugins/type28/internal/manager"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (b *bus) Procedures() []dtm.Procedure {
	number := dtm.Item{ID: "bus", Help: "The virtual bus's number.", Type: item.UintType(8)}
	members := dtm.Item{ID: "members", Help: "NodeIDs, such as 1,2,5.", Type: item.TextType(0)}
	step := func(name string, service wire.Service, help string, arguments ...dtm.Item) dtm.Procedure {
		return dtm.Procedure{
			Name: name + "-bus", Label: service.String(), Help: help, Arguments: append([]dtm.Item{number}, arguments...),
			Interrupts: service == wire.SuspendBus || service == wire.ResetBus || service == wire.StopBus,
			Run: func(ctx context.Context, call dtm.Call) (dtm.Value, error) {
				return b.stepVirtualBus(ctx, service, uint8(call.Arguments[number.ID].Int()), call.Arguments[members.ID].Text())
			},
		}
	}
	return []dtm.Procedure{
		{
			Name: "broadcast-time", Label: "Broadcast the time", Help: "Sets every node's clock, unanswered.",
			Run: func(ctx context.Context, _ dtm.Call) (dtm.Value, error) {
				if b.Env().Settings().ReadOnly {
					return dtm.Value{}, fault.New(fault.Denied, "read-only forbids setting the clocks")
				}
				return dtm.Value{}, b.manager.BroadcastTime(ctx)
			},
		},
		step("configure", wire.ConfigureBus, "Makes a virtual bus of some nodes.", members),
		step("load", wire.LoadBus, "Loads a configured virtual bus."),
		step("start", wire.StartBus, "Starts a loaded, suspended or stopped virtual bus."),
		step("suspend", wire.SuspendBus, "Suspends a running virtual bus."),
		step("reset", wire.ResetBus, "Takes a virtual bus back to loaded."),
		step("stop", wire.StopBus, "Stops a running or suspended virtual bus."),
		step("unload", wire.UnloadBus, "Removes a virtual bus that is neither running nor suspended."),
	}
}

// member is a node and the state in which it has a virtual bus.
type member struct {
	manager.Target
	state wire.State
}

// stepVirtualBus checks every member before it changes any. Those that an
// interrupted run has already brought to the goal are passed over.
func (b *bus) stepVirtualBus(ctx context.Context, service wire.Service, number uint8, memberList string) (dtm.Value, error) {
	nodes, err := b.busStates(ctx, number)
	if err != nil {
		return dtm.Value{}, err
	}
	request, members := wire.VirtualBus{Number: number}, slices.DeleteFunc(slices.Clone(nodes), func(m member) bool { return !m.has() })
	if service == wire.ConfigureBus {
		if members, err = chosen(nodes, memberList); err != nil {
			return dtm.Value{}, err
		}
		for _, m := range members {
			request.Members = append(request.Members, b.manager.ID(m.Node))
		}
	}
	if len(members) == 0 {
		return dtm.Value{}, fault.New(fault.NotFound, "no node on the line has a virtual bus %d", number)
	}
	goal := wire.VirtualBusTable[slices.IndexFunc(wire.VirtualBusTable, func(arc wire.Arc[wire.Service]) bool { return arc.On == service })].To
	var due []member
	for _, m := range members {
		if slices.Contains(wire.VirtualBusTable, wire.Arc[wire.Service]{From: m.state, On: service, To: goal}) {
			due = append(due, m)
		} else if m.state != goal {
			return dtm.Value{}, fault.New(fault.Refused, "cannot %s %d: in node %d it is %s", service, number, m.Node, m.state)
		}
	}
	for i, m := range due {
		if _, err := b.manager.Manage(ctx, m.Target, service, request.Pack()); err != nil {
			if i > 0 {
				err = fault.New(fault.Other, "only %d of %d members are %s; run this again to finish: %w", i, len(due), goal, err)
			}
			return dtm.Value{}, err
		}
	}
	var ids []dtm.Value
	for _, m := range members {
		ids = append(ids, item.Int(int64(m.Node)))
	}
	return item.Record(item.Field{Name: "state", Value: item.Text(string(goal))}, item.Field{Name: "members", Value: item.List(ids...)}), nil
}

func (m member) has() bool { return m.state != wire.VirtualBusStates[0] }

// busStates returns every node on the line that can tell of its virtual buses.
func (b *bus) busStates(ctx context.Context, number uint8) (nodes []member, err error) {
	census, err := b.manager.Census(ctx)
	if err != nil {
		return nil, err
	}
	for _, target := range census.Present {
		data, err := b.manager.Read(ctx, target, nrt, wire.VirtualBusObject)
		if err != nil {
			return nil, err
		}
		states, err := wire.UnpackBusStates(data[0].Data)
		if err != nil {
			return nil, fmt.Errorf("node %d: %w", target.Node, err)
		}
		if data[0].Code == 0 {
			nodes = append(nodes, member{target, cmp.Or(states[number], wire.VirtualBusStates[0])})
		}
	}
	return nodes, nil
}

// chosen picks the listed nodes. A list that leaves out a present member would split the bus in two.
func chosen(nodes []member, list string) (members []member, err error) {
	var ids []uint8
	for _, text := range strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune("[],; ", r) }) {
		id, err := parseNode(text)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(nodes, func(m member) bool { return m.Node == id }) {
			return nil, fault.New(fault.NotFound, "node %d is not on the line, or does not show its virtual buses", id)
		}
		ids = append(ids, id)
	}
	if len(ids) == 0 {
		return nil, fault.New(fault.Invalid, "members needs NodeIDs, such as 1,2,5")
	}
	for _, m := range nodes {
		if slices.Contains(ids, m.Node) {
			members = append(members, m)
		} else if m.has() {
			return nil, fault.New(fault.Refused, "node %d is a member already: list it too, or unload the virtual bus first", m.Node)
		}
	}
	return members, nil
}
