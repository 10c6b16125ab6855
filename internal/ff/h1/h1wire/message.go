package h1wire

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Service is a service of FMS, system management or the link's own upkeep.
type Service uint16

func (s Service) String() string { return layouts[s].name }

func (s Service) family() uint8 { return uint8(s >> 8) }

// IsSM tells whether the service is one of system management.
func (s Service) IsSM() bool { return s.family() == familySM }

func (s Service) confirmed() bool { return s.family() == familyConfirmed || s == Initiate || s.IsSM() }

// Role is a message's part in its service.
type Role uint8

func (r Role) String() string {
	return map[Role]string{Request: "request", Response: "response", Failure: "error", Reject: "reject"}[r]
}

// layout names the components of a request, or an unconfirmed message, and of a response.
type layout struct{ name, request, response string }

// Message is the user data of a frame. Service and Role say which members count.
type Message struct {
	Service Service
	Role    Role
	Invoke  uint8

	Index    uint16
	SubIndex uint8
	Indexes  []uint16
	Data     []byte
	// Number is that of an event, or of a probe reply.
	Number uint32

	AllAttributes, Onward, More, Reusable, Complete, Clear bool
	Count, Logical, Physical, Originator, Reason           uint8
	Vendor, Model, Revision                                string
	ODVersion, Profile                                     uint16

	Tag, DeviceID, VFDTag, BlockTag              string
	Node, Selector, ClockInterval, TimePublisher uint8
	VFDRef, Element                              uint32

	Error ff.ServiceError
}

// Component is one part of a message. Value points into the message.
type Component struct {
	Name  string
	Value any
}

// Components lists the parts that the message has, in the order of their tags.
func (m *Message) Components() []Component {
	names := layouts[m.Service].request
	switch m.Role {
	case Response:
		names = layouts[m.Service].response
	case Failure, Reject:
		names = failureComponents
	}
	var components []Component
	for name := range strings.FieldsSeq(names) {
		components = append(components, Component{name, members[name](m)})
	}
	return components
}

// padded is a tag or device id, which travels as 32 octets.
type padded string

var members = map[string]func(*Message) any{
	"index":           func(m *Message) any { return &m.Index },
	"sub_index":       func(m *Message) any { return &m.SubIndex },
	"indexes":         func(m *Message) any { return &m.Indexes },
	"data":            func(m *Message) any { return &m.Data },
	"number":          func(m *Message) any { return &m.Number },
	"all_attributes":  func(m *Message) any { return &m.AllAttributes },
	"onward":          func(m *Message) any { return &m.Onward },
	"more_follows":    func(m *Message) any { return &m.More },
	"reusable":        func(m *Message) any { return &m.Reusable },
	"complete":        func(m *Message) any { return &m.Complete },
	"clear":           func(m *Message) any { return &m.Clear },
	"count":           func(m *Message) any { return &m.Count },
	"logical":         func(m *Message) any { return &m.Logical },
	"physical":        func(m *Message) any { return &m.Physical },
	"originator":      func(m *Message) any { return &m.Originator },
	"reason":          func(m *Message) any { return &m.Reason },
	"vendor":          func(m *Message) any { return &m.Vendor },
	"model":           func(m *Message) any { return &m.Model },
	"revision":        func(m *Message) any { return &m.Revision },
	"od_version":      func(m *Message) any { return &m.ODVersion },
	"profile":         func(m *Message) any { return &m.Profile },
	"tag":             func(m *Message) any { return (*padded)(&m.Tag) },
	"device_id":       func(m *Message) any { return (*padded)(&m.DeviceID) },
	"vfd_tag":         func(m *Message) any { return (*padded)(&m.VFDTag) },
	"block_tag":       func(m *Message) any { return (*padded)(&m.BlockTag) },
	"node":            func(m *Message) any { return &m.Node },
	"selector":        func(m *Message) any { return &m.Selector },
	"clock_interval":  func(m *Message) any { return &m.ClockInterval },
	"time_publisher":  func(m *Message) any { return &m.TimePublisher },
	"vfd_ref":         func(m *Message) any { return &m.VFDRef },
	"element":         func(m *Message) any { return &m.Element },
	"error_class":     func(m *Message) any { return (*uint8)(&m.Error.Class) },
	"error_code":      func(m *Message) any { return &m.Error.Code },
	"additional_code": func(m *Message) any { return &m.Error.AdditionalCode },
	"description":     func(m *Message) any { return &m.Error.Description },
}

// ErrTooLong is the refusal of a message that fits no frame.
var ErrTooLong = &ff.ServiceError{Class: ff.ClassService, Code: 2, Description: "too long for an H1 frame"}

// Encode fails with a *ff.ServiceError for what H1 cannot carry.
func (m Message) Encode() ([]byte, error) {
	choice, tag := uint8(m.Role), uint8(m.Service)
	if m.Service == Initiate {
		choice, tag = initiateChoice, uint8(m.Role-Request)
	}
	out := append(identification{true, choice, 2}.append([]byte{m.Service.family()}), m.Invoke)
	components := m.Components()
	bare := isBare(components)
	if !bare {
		out = identification{true, tag, len(components)}.append(out)
	}
	for i, c := range components {
		value, err := encodeValue(c.Value)
		if err != nil {
			return nil, &ff.ServiceError{Class: ff.ErrIllegalParameter.Class, Code: ff.ErrIllegalParameter.Code, Description: c.Name + ": " + err.Error()}
		}
		if !bare {
			tag = uint8(i)
		}
		out = append(identification{false, tag, len(value)}.append(out), value...)
	}
	if len(out) > MaxData {
		return nil, ErrTooLong
	}
	return out, nil
}

func isBare(components []Component) bool { return len(components) == 1 && components[0].Name == "data" }

// DecodeMessage is the inverse of Encode.
func DecodeMessage(data []byte) (Message, error) {
	r := reader{rest: data}
	family, outer := r.octet(), r.identification()
	m := Message{Role: Role(outer.tag), Invoke: r.octet()}
	inner := r.identification()
	m.Service = Service(family)<<8 | Service(inner.tag)
	if family == familyInitiate {
		m.Service, m.Role = Initiate, Request+Role(inner.tag)
	}
	switch _, known := layouts[m.Service]; {
	case r.err != nil:
		return Message{}, r.err
	case !known:
		return Message{}, fmt.Errorf("header %02X with service %d is unknown", family, inner.tag)
	case !outer.constructed || outer.length != 2 || (family == familyInitiate) != (outer.tag == initiateChoice),
		m.Role < Request || m.Role > Reject || m.Service.confirmed() == (m.Role == Unconfirmed):
		return Message{}, fmt.Errorf("%s has a wrong outer choice", m.Service)
	}
	if err := r.components(inner, m.Components()); err != nil {
		return Message{}, fmt.Errorf("%s: %w", m.Service, err)
	}
	return m, nil
}

func (r *reader) components(service identification, components []Component) error {
	bare := isBare(components)
	if service.constructed == bare || !bare && service.length != len(components) {
		return fmt.Errorf("it should have %d components", len(components))
	}
	for i, c := range components {
		id := service
		if !bare {
			if id = r.identification(); r.err == nil && (id.constructed || int(id.tag) != i) {
				return fmt.Errorf("%s has a wrong tag", c.Name)
			}
		}
		value := r.take(id.length)
		if r.err != nil {
			return r.err
		}
		if err := decodeValue(value, c.Value); err != nil {
			return fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	if len(r.rest) > 0 {
		return errors.New("octets follow its end")
	}
	return nil
}

// Carrying returns the frame with a message as its data.
func (f Frame) Carrying(m Message) (_ Frame, err error) {
	f.Data, err = m.Encode()
	return f, err
}

// Announcement is a frame for the link's own upkeep, whose messages always fit.
func Announcement(from uint8, m Message) Frame {
	m.Role = Unconfirmed
	f, _ := Frame{Control: Transfer, To: AllNodes, From: Address{Node: from}}.Carrying(m)
	return f
}

// Abortion is the frame that ends a connection.
func Abortion(to, from Address, originator, reason uint8) Frame {
	f, _ := Frame{Control: Disconnect, To: to, From: from}.Carrying(Message{Service: Abort, Role: Unconfirmed, Originator: originator, Reason: reason})
	return f
}

// CarriesMessage tells whether the frame is of a kind that has user data.
func (f Frame) CarriesMessage() bool {
	kind := f.Control.Kind()
	return kind == KindDT || kind == KindEC || kind == KindDC
}
