package type28sim

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
)

const (
	maxEntries  = 64
	maxLogLines = 30
	maxLogLine  = 128
	// latestLines is how much of the log a get returns. An export returns all.
	latestLines = 5
)

// stores are what the management services keep in a node.
type stores struct {
	tables            map[string][]wire.Mapping
	reserved, inForce map[uint16]wire.Resource
	buses             map[uint8]*wire.Machine[wire.Service]
	log               []string
}

func newStores() stores {
	return stores{
		tables: map[string][]wire.Mapping{}, reserved: map[uint16]wire.Resource{}, inForce: map[uint16]wire.Resource{},
		buses: map[uint8]*wire.Machine[wire.Service]{},
	}
}

func (s *stores) note(format string, args ...any) {
	s.log = append(s.log[max(0, len(s.log)-maxLogLines+1):], fmt.Sprintf(format, args...))
}

func (s *stores) serveLog(service wire.Service, puds [][]byte) ([][]byte, error) {
	lines := s.log
	switch service {
	case wire.WriteLog:
		if len(puds) != 1 || len(puds[0]) > maxLogLine {
			return nil, wire.BadValue
		}
		s.note("%s", puds[0])
		return nil, nil
	case wire.GetLog:
		lines = lines[max(0, len(lines)-latestLines):]
	}
	return [][]byte{[]byte(strings.Join(lines, "\n"))}, nil
}

// serveTable keeps one entry for each address. A request of several PUDs is done wholly or not at all.
func (s *stores) serveTable(table wire.AddressTable, service wire.Service, puds [][]byte) (found [][]byte, err error) {
	entries := slices.Clone(s.tables[table.Name])
	if len(puds) == 0 && service != table.Query {
		return nil, wire.BadValue
	}
	if len(puds) == 0 {
		for _, entry := range entries {
			found = append(found, entry.Pack())
		}
	}
	for _, pud := range puds {
		m, err := table.Unpack(pud)
		i := slices.IndexFunc(entries, func(entry wire.Mapping) bool { return bytes.Equal(entry.Address, m.Address) })
		switch {
		case err != nil, service == table.Add && (i >= 0 || len(entries) == maxEntries):
			return nil, wire.BadValue
		case service == table.Add:
			entries = append(entries, m)
		case i < 0:
			return nil, wire.UnknownObject
		case service == table.Modify:
			entries[i] = m
		case service == table.Delete:
			entries = slices.Delete(entries, i, i+1)
		default:
			found = append(found, entries[i].Pack())
		}
	}
	s.tables[table.Name] = entries
	return found, nil
}

func (n *Node) serveResource(service wire.Service, puds [][]byte) (found [][]byte, err error) {
	if service == wire.ReadResource && len(puds) == 0 {
		for _, number := range slices.Sorted(maps.Keys(n.inForce)) {
			found = append(found, wire.Pack(n.inForce[number]))
		}
		return found, nil
	}
	r, err := wire.UnpackOne[wire.Resource](puds)
	if err != nil {
		return nil, err
	}
	reservation, reserved := n.reserved[r.Number]
	held, inForce := n.inForce[r.Number]
	makes := service == wire.ApplyResource || service == wire.WriteResource
	switch {
	case !makes && !reserved && !inForce:
		return nil, wire.UnknownObject
	case service == wire.ReleaseResource:
		delete(n.inForce, r.Number)
	case service == wire.ConfirmResource && reserved && r != reservation:
		return nil, wire.BadValue
	case service == wire.ConfirmResource && reserved:
		n.inForce[r.Number] = reservation
	case service == wire.ConfirmResource, service == wire.ApplyResource && inForce, !makes && !inForce:
		return nil, wire.WrongState
	case service == wire.ReadResource:
		return [][]byte{wire.Pack(held)}, nil
	case r.Cycle < wire.ShortestCycle || r.Octets == 0, !reserved && !inForce && len(n.reserved)+len(n.inForce) == maxEntries:
		return nil, wire.BadValue
	case service == wire.ApplyResource:
		n.reserved[r.Number] = r
		return nil, nil
	default:
		n.inForce[r.Number] = r
	}
	delete(n.reserved, r.Number)
	return nil, nil
}

func (n *Node) serveBus(service wire.Service, puds [][]byte) error {
	if len(puds) != 1 {
		return wire.BadValue
	}
	v, err := wire.UnpackVirtualBus(puds[0])
	bus, member := n.buses[v.Number]
	switch {
	case err != nil, service == wire.ConfigureBus && !slices.Contains(v.Members, n.address()):
		return wire.BadValue
	case !member && service != wire.ConfigureBus:
		return wire.UnknownObject
	case !member:
		bus = wire.VirtualBusTable.New()
	}
	if bus.Fire(service) != nil {
		return wire.WrongState
	}
	if n.buses[v.Number] = bus; service == wire.UnloadBus {
		delete(n.buses, v.Number)
	}
	n.note("virtual bus %d is %s", v.Number, bus.State())
	return nil
}

func (s *stores) busStates() (data []byte) {
	for _, number := range slices.Sorted(maps.Keys(s.buses)) {
		data = append(data, number, byte(slices.Index(wire.VirtualBusStates, s.buses[number].State())))
	}
	return data
}
