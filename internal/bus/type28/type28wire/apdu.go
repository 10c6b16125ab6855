package type28wire

import (
	"errors"
	"fmt"
	"slices"
)

const (
	HeaderSize = 15
	// MaxUnit bounds both the last unit and all those before it together, as Len gives each 12 bits.
	MaxUnit  = 0xFFF
	MaxUnits = 255
	// unitHead is the size of the fixed fields of a DTU and of a management APDU alike.
	unitHead = 4
	// MaxPUD is the most that one management APDU carries.
	MaxPUD = MaxUnit - unitHead
)

// Body is the kind of unit that follows a header.
type Body int

const (
	RawBody Body = iota
	DataBody
	TimeBody
	ManagementBody
)

// APDU is a header and the units that its service has.
type APDU struct {
	Service  Service
	To, From NetworkID
	Priority uint8

	DTUs       []DTU
	Times      []Time
	Management []Management
	// Raw is the body under an unknown flag. It is sent as one unit.
	Raw []byte
}

// New returns an APDU without units, at its service's priority.
func New(service Service, to, from NetworkID) APDU {
	return APDU{Service: service, To: to, From: from, Priority: service.Priority()}
}

// Reply returns the header of the answer to a request.
func (a APDU) Reply() APDU { return New(a.Service.Answer(), a.From, a.To) }

// DTU is a data transmission unit.
type DTU struct{ Method, Data []byte }

// Management is a system management APDU. Its PUDs are all of one size.
type Management struct {
	Type Kind
	PUDs [][]byte
}

// Encode fails if the units do not fit the fields that measure them.
func (f Format) Encode(a APDU) ([]byte, error) {
	units, err := f.units(a)
	if err != nil {
		return nil, err
	}
	body, last := slices.Concat(units...), 0
	if len(units) > 0 {
		last = len(units[len(units)-1])
	}
	offset := len(body) - last
	if len(units) > MaxUnits || last > MaxUnit || offset > MaxUnit {
		return nil, fmt.Errorf("%d units of %d octets in all do not fit an APDU: it takes %d, the last and the rest together up to %d octets each",
			len(units), len(body), MaxUnits, MaxUnit)
	}
	order := f.order()
	out := order.AppendUint16(make([]byte, 0, HeaderSize+len(body)), uint16(a.Service))
	out = order.AppendUint32(order.AppendUint32(out, uint32(a.To)), uint32(a.From))
	out = order.AppendUint32(append(out, a.Priority), packLen(offset, last, len(units)))
	return append(out, body...), nil
}

func (f Format) units(a APDU) (units [][]byte, err error) {
	order := f.order()
	switch a.Service.Body() {
	case DataBody:
		for _, d := range a.DTUs {
			lengths := order.AppendUint16(order.AppendUint16(nil, uint16(len(d.Method))), uint16(len(d.Data)))
			units = append(units, slices.Concat(lengths, d.Method, d.Data))
		}
	case TimeBody:
		for _, t := range a.Times {
			units = append(units, t.encode(order))
		}
	case ManagementBody:
		for _, m := range a.Management {
			if len(m.PUDs) == 0 || len(m.PUDs) > MaxUnits ||
				slices.ContainsFunc(m.PUDs, func(pud []byte) bool { return len(pud) == 0 || len(pud) != len(m.PUDs[0]) }) {
				return nil, fmt.Errorf("a management APDU takes 1 to %d PUDs, all of one size and none empty", MaxUnits)
			}
			head := order.AppendUint16([]byte{byte(m.Type), byte(len(m.PUDs))}, uint16(len(m.PUDs[0])))
			units = append(units, append(head, slices.Concat(m.PUDs...)...))
		}
	case RawBody:
		if len(a.Raw) > 0 {
			units = [][]byte{a.Raw}
		}
	}
	return units, nil
}

// Decode reads one whole APDU. The result shares memory with octets.
func (f Format) Decode(octets []byte) (APDU, error) {
	if len(octets) < HeaderSize {
		return APDU{}, fmt.Errorf("%d octets are fewer than the header's %d", len(octets), HeaderSize)
	}
	order, body := f.order(), octets[HeaderSize:]
	a := APDU{
		Service: Service(order.Uint16(octets)), Priority: octets[10],
		To: NetworkID(order.Uint32(octets[2:])), From: NetworkID(order.Uint32(octets[6:])),
	}
	offset, last, count := unpackLen(order.Uint32(octets[11:]))
	if offset+last != len(body) {
		return APDU{}, fmt.Errorf("the header announces %d octets, but %d follow", offset+last, len(body))
	}
	if a.Service.Body() == RawBody {
		a.Raw = body
		return a, nil
	}
	if count == 0 && len(body) > 0 {
		return APDU{}, fmt.Errorf("the header announces no units, but %d octets follow", len(body))
	}
	earlier, final := body[:offset], body[offset:]
	for i := 1; i <= count; i++ {
		var err error
		if i < count {
			earlier, err = a.takeUnit(order, earlier, count-i)
		} else {
			final, err = a.takeUnit(order, final, 1)
		}
		if err != nil {
			return APDU{}, fmt.Errorf("unit %d of %d: %w", i, count, err)
		}
	}
	if len(earlier)+len(final) > 0 {
		return APDU{}, fmt.Errorf("the units do not add up to Len: %d octets are left over", len(earlier)+len(final))
	}
	return a, nil
}

var errShort = errors.New("it is longer than Len allows")

// takeUnit takes the first of count units off b.
func (a *APDU) takeUnit(order byteOrder, b []byte, count int) (rest []byte, err error) {
	if a.Service.Body() == TimeBody {
		t, rest, err := takeTime(order, b, len(b) == count*fullTimeSize)
		a.Times = append(a.Times, t)
		return rest, err
	}
	if len(b) < unitHead {
		return nil, errShort
	}
	size, rest := int(order.Uint16(b[2:])), b[unitHead:]
	if a.Service.Body() == DataBody {
		method := int(order.Uint16(b))
		if method+size > len(rest) {
			return nil, errShort
		}
		a.DTUs = append(a.DTUs, DTU{rest[:method], rest[method : method+size]})
		return rest[method+size:], nil
	}
	total := int(b[1]) * size
	if total == 0 {
		return nil, errors.New("it has no PUD, or an empty one")
	}
	if total > len(rest) {
		return nil, errShort
	}
	a.Management = append(a.Management, Management{Kind(b[0]), slices.Collect(slices.Chunk(rest[:total], size))})
	return rest[total:], nil
}
