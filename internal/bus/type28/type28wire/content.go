package type28wire

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// MAC is a node's hardware address, and so its identity.
type MAC [6]byte

func (m MAC) String() string { return strings.ToUpper(net.HardwareAddr(m[:]).String()) }

func ParseMAC(text string) (MAC, error) {
	address, err := net.ParseMAC(strings.TrimSpace(text))
	if err != nil || len(address) != len(MAC{}) {
		return MAC{}, fmt.Errorf("%q is not a MAC address such as 02:00:28:00:00:01", text)
	}
	return MAC(address), nil
}

// IsTerminal reports whether a terminal node may have the NodeID.
func IsTerminal[N uint8 | uint32 | uint64 | int](node N) bool {
	return node >= FirstNode && node <= LastNode
}

func nameOf[N ~uint8](n N, what string, names ...string) string {
	if int(n) < len(names) && names[n] != "" {
		return names[n]
	}
	return fmt.Sprintf("%s %d", what, uint8(n))
}

func (k Kind) String() string       { return nameOf(k, "kind", "request", "reply", "error") }
func (s NodeStatus) String() string { return nameOf(s, "state", "offline", "configured", "working") }

func (c Code) Error() string {
	return nameOf(c, "error", "", "unknown service", "unknown object", "read-only", "bad size or value", "wrong state")
}

// Fixed is a content of fixed size, whose fields go in the order of its type.
type Fixed interface {
	Method | Identifier | Parameter | Resource | Diagnosis | ObjectHead
}

func Pack[T Fixed](content T) []byte {
	out, _ := binary.Append(nil, contentOrder, content) // fails only for types of no fixed size
	return out
}

func Unpack[T Fixed](octets []byte) (content T, err error) {
	if size := binary.Size(content); size != len(octets) {
		return content, fmt.Errorf("%d octets where %d belong", len(octets), size)
	}
	_, err = binary.Decode(octets, contentOrder, &content)
	return content, err
}

func UnpackAll[T Fixed](puds [][]byte) ([]T, error) {
	contents := make([]T, len(puds))
	for i, pud := range puds {
		var err error
		if contents[i], err = Unpack[T](pud); err != nil {
			return nil, err
		}
	}
	return contents, nil
}

// UnpackOne is for a service that has exactly one PUD.
func UnpackOne[T Fixed](puds [][]byte) (content T, err error) {
	if len(puds) != 1 {
		return content, fmt.Errorf("%d PUDs where one belongs", len(puds))
	}
	return Unpack[T](puds[0])
}

// Saying returns the APDU with one management unit, which may have nothing to say.
func (a APDU) Saying(kind Kind, puds ...[]byte) APDU {
	if len(puds) == 0 {
		puds = [][]byte{{nothing}}
	}
	a.Management = []Management{{kind, puds}}
	return a
}

// Said returns the kind and the PUDs of all management units. An error in any unit stands for all.
func (a APDU) Said() (kind Kind, puds [][]byte) {
	for _, m := range a.Management {
		if m.Type == ErrorReply {
			return m.Type, m.PUDs
		}
		kind, puds = m.Type, append(puds, m.PUDs...)
	}
	if len(puds) == 1 && slices.Equal(puds[0], []byte{nothing}) && !a.Service.isVirtualBus() {
		return kind, nil
	}
	return kind, puds
}

// isVirtualBus marks the services whose PUD 0x00 is a bus number.
func (s Service) isVirtualBus() bool { return s.Known() && s >= ConfigureBus && s <= UnloadBus }

// Datum is an object's part in a request, a reply or a publication.
type Datum struct {
	Object uint16
	Data   []byte
	// Code is 0 but in an error reply.
	Code Code
}

// Carrying returns the APDU with one DTU for each datum.
func (a APDU) Carrying(kind Kind, invoke uint8, data ...Datum) APDU {
	a.DTUs = make([]DTU, len(data))
	for i, d := range data {
		a.DTUs[i] = DTU{Pack(Method{kind, invoke, d.Object}), d.Data}
		if d.Code != 0 {
			a.DTUs[i] = DTU{Pack(Method{ErrorReply, invoke, d.Object}), []byte{byte(d.Code)}}
		}
	}
	return a
}

// Carried is the inverse of Carrying. It fails unless the DTUs are all requests or all replies, of one invoke number.
func (a APDU) Carried() (reply bool, invoke uint8, data []Datum, err error) {
	for i, dtu := range a.DTUs {
		method, err := Unpack[Method](dtu.Method)
		if err != nil {
			return false, 0, nil, fmt.Errorf("the method has %w", err)
		}
		if i == 0 {
			reply, invoke = method.Kind != Request, method.Invoke
		}
		datum := Datum{Object: method.Object, Data: dtu.Data}
		if method.Kind == ErrorReply && len(dtu.Data) == 1 && dtu.Data[0] != 0 {
			datum.Data, datum.Code = nil, Code(dtu.Data[0])
		} else if method.Kind > GoodReply {
			return false, 0, nil, fmt.Errorf("DTU %d is no request, reply or error", i+1)
		}
		if reply != (method.Kind != Request) || invoke != method.Invoke {
			return false, 0, nil, fmt.Errorf("DTU %d belongs to another request than the first", i+1)
		}
		data = append(data, datum)
	}
	if len(data) == 0 {
		err = fmt.Errorf("%s has no DTU", a.Service)
	}
	return reply, invoke, data, err
}

const networkIDSize = 4

func (m Mapping) Pack() []byte {
	return append(contentOrder.AppendUint32(nil, uint32(m.Node)), m.Address...)
}

func (t AddressTable) Unpack(pud []byte) (Mapping, error) {
	if size := networkIDSize + t.AddressSize; len(pud) != size {
		return Mapping{}, fmt.Errorf("%d octets where %d belong", len(pud), size)
	}
	return Mapping{NetworkID(contentOrder.Uint32(pud)), pud[networkIDSize:]}, nil
}

// ParseAddress reads a MAC, IPv4 or IPv6 address, and so knows its table.
func ParseAddress(text string) (AddressTable, []byte, error) {
	var address []byte
	if mac, err := ParseMAC(text); err == nil {
		address = mac[:]
	} else if ip, err := netip.ParseAddr(strings.TrimSpace(text)); err == nil && ip.Zone() == "" {
		address = ip.AsSlice()
	}
	for _, t := range AddressTables {
		if t.AddressSize == len(address) {
			return t, address, nil
		}
	}
	return AddressTable{}, nil, fmt.Errorf("%q is not a MAC, IPv4 or IPv6 address", text)
}

func (v VirtualBus) Pack() []byte {
	out := []byte{v.Number}
	for _, member := range v.Members {
		out = contentOrder.AppendUint32(out, uint32(member))
	}
	return out
}

func UnpackVirtualBus(pud []byte) (VirtualBus, error) {
	if len(pud)%networkIDSize != 1 {
		return VirtualBus{}, fmt.Errorf("%d octets are not a bus number and whole NETWORKIDs", len(pud))
	}
	v := VirtualBus{Number: pud[0]}
	for member := range slices.Chunk(pud[1:], networkIDSize) {
		v.Members = append(v.Members, NetworkID(contentOrder.Uint32(member)))
	}
	return v, nil
}

// UnpackBusStates reads VirtualBusObject.
func UnpackBusStates(data []byte) (map[uint8]State, error) {
	states := map[uint8]State{}
	for pair := range slices.Chunk(data, 2) {
		if len(pair) != 2 || int(pair[1]) >= len(VirtualBusStates) {
			return nil, fmt.Errorf("% X is not a virtual bus and its state", pair)
		}
		states[pair[0]] = VirtualBusStates[pair[1]]
	}
	return states, nil
}

// Load is the share of the line that a resource takes.
func (r Resource) Load() float64 {
	return float64(r.Octets) * 8 * 1e6 / float64(cmp.Or(r.Cycle, 1)) / LineBitsPerSecond
}
