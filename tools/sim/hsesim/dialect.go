package hsesim

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// This file has the habits that concern single messages: which it turns down, and how it writes its own.

// objection is why the linking device's habits refuse a request before it is looked at, or nil.
func (ld *LinkingDevice) objection(r *request) *hsewire.Error {
	h := &ld.config.Habits
	sm, wantsSession := r.Service.Protocol() == hsewire.SM, r.Service == hsewire.OpenSession
	switch {
	case r.Version != h.Version:
		return refuse(hsewire.UnsupportedVersion)
	case h.Demands == "no-number" && r.Options&hsewire.WithNumber != 0,
		h.Demands == "time-stamp" && r.Options&hsewire.WithTimeStamp == 0:
		return refuse(hsewire.InvalidOptions)
	case h.OtherSelectors && sm && r.Address.Selector() != hsewire.SelectorSM,
		h.OtherSelectors && r.Service == hsewire.Initiate && r.Body.(*hsewire.Initiation).Option != hsewire.ConnectSelector && r.Address.Selector() != 0:
		return refuse(hsewire.UnrecognizedAddress)
	case h.NULFill && sm && r.Service.Confirmed() && r.Body != nil && r.spaceFilled:
		return refuse(hsewire.KeyParameterMismatch)
	case h.NoSubIndex && (r.Service == hsewire.ReadSub || r.Service == hsewire.WriteSub):
		return refuse(hsewire.UnsupportedService)
	case wantsSession && h.RefuseLargeSession && r.Body.(*hsewire.Session).MaxMessageLength > h.MaxMessage:
		return refuse(hsewire.PDUSize)
	case wantsSession && h.ConfigurationHeld && r.Body.(*hsewire.Session).ConfigurationUse != 0:
		return refuse(hsewire.ConfigurationInUse)
	}
	return nil
}

// newRequest decodes the first message of data.
func newRequest(data []byte, from route) (r *request, rest []byte, err error) {
	r = &request{route: from}
	if r.Message, rest, err = hsewire.Decode(data); err != nil {
		return nil, nil, err
	}
	// The commands of system management begin with a device id.
	const idEnd = hsewire.HeaderSize + hsewire.TagSize
	r.spaceFilled = len(data)-len(rest) >= idEnd && data[idEnd-1] == ' '
	return r, rest, nil
}

// encode writes a message, with whatever its habits send along.
func (ld *LinkingDevice) encode(m hsewire.Message) (data []byte, err error) {
	h := &ld.config.Habits
	data = make([]byte, 0, 128)
	if h.Chatty && m.Kind != hsewire.Request {
		for _, unasked := range []hsewire.Message{
			{Service: hsewire.UnsolicitedStatus, Address: m.Address, Body: &hsewire.VFDStatus{}},
			{Service: hsewire.LANDiagnostic, Body: &hsewire.LANDiagnosis{}},
			{Service: 0x037F, Options: hsewire.WithInvokeID, InvokeID: m.InvokeID, Body: &hsewire.Data{Data: []byte("vendor's own")}},
		} {
			data, _ = ld.append(data, unasked)
		}
		data, _ = ld.append(data, m)
	}
	return ld.append(data, m)
}

func (ld *LinkingDevice) append(dst []byte, m hsewire.Message) (data []byte, err error) {
	h := &ld.config.Habits
	m.Version, m.NULFill = h.Version, h.NULFill
	if h.FullTrailer {
		m.Options |= hsewire.WithNumber | hsewire.WithTimeStamp | hsewire.WithExtendedControl
		m.Number, m.TimeStamp = ld.lastNumber.Add(1), binary.BigEndian.Uint64(ff.EncodeTime(time.Now()))
	}
	if h.NoInvokeID || h.BareTagReply && m.Service == hsewire.FindTagReply {
		m.Options &^= hsewire.WithInvokeID
	}
	if refusal, ok := m.Body.(*hsewire.Error); ok && refusal.Code == hsewire.ObjectNonExistent && h.NoSuchObject != "" {
		m.Body = refuse(h.NoSuchObject.code(refusal.Code))
	}
	if data, err = h.pad(dst, m); err != nil {
		return dst, err
	}
	own := data[len(dst):]
	if _, value := m.Body.(*hsewire.Data); value && m.Kind == hsewire.Response && h.MaxMessage < maxMessageLength && len(own) > int(h.MaxMessage) {
		m.Kind, m.Body = hsewire.Failure, refuse(hsewire.PDUSize)
		return ld.append(dst, m)
	}
	if said, ok := m.Body.(*hsewire.Identity); ok && h.MappedIP && said.IP.Is4() {
		const ipOffset = hsewire.HeaderSize + 8
		own[ipOffset+10], own[ipOffset+11] = 0xFF, 0xFF
	}
	// The response to an Initiate must name its connection. The header is changed last, as the form of a list goes by it.
	if m.Kind != hsewire.Request && (m.Service != hsewire.Initiate || m.Kind == hsewire.Failure) {
		switch h.AnswerAddress {
		case "zero":
			binary.BigEndian.PutUint32(own[4:], 0)
		case "next":
			binary.BigEndian.PutUint32(own[4:], uint32(m.Address)+1)
		}
	}
	return data, nil
}

func (h *Habits) pad(dst []byte, m hsewire.Message) ([]byte, error) {
	switch h.Padding {
	case "counted":
		return m.AppendPadded(dst, h.Align, hsewire.PadCounted)
	case "aligned":
		return m.AppendPadded(dst, h.Align, hsewire.PadAligned)
	}
	data, err := m.Append(dst)
	if err == nil && h.Padding == "aligned-if-needed" && (len(data)-len(dst))%h.Align != 0 {
		return m.AppendPadded(dst, h.Align, hsewire.PadAligned)
	}
	return data, err
}

// untidy makes an identity's list what UntidyLists says.
func untidy(identity *hsewire.Identity, ofLink bool) {
	if ofLink {
		identity.Nodes = slices.Concat([]hsewire.NodeVersion{{Node: ffsim.HostAddress, Version: 1}}, identity.Nodes, identity.Nodes[:min(len(identity.Nodes), 1)])
		slices.Reverse(identity.Nodes)
		return
	}
	identity.Links = slices.Concat([]hsewire.LinkVersion{{}}, identity.Links, identity.Links[:min(len(identity.Links), 1)])
	slices.Reverse(identity.Links)
}

// manageInOneStep is manageH1 for OneStepAssignment.
func manageInOneStep(s *ffsim.Segment, r *request) (hsewire.Body, hsewire.ErrorCode, error) {
	node := r.Address.Node()
	switch b := r.Body.(type) {
	case *hsewire.Assignment:
		if b.NewNode == 0 {
			return nil, 0, refuse(hsewire.IllegalParameter)
		}
		if found, err := s.Identify(node); err == nil && found.Tag != "" {
			return nil, 0, refuse(hsewire.AlreadyAssigned)
		}
		if err := s.SetTag(node, b.DeviceID, b.Tag); err != nil {
			return nil, hsewire.NoAnswerToSetTag, err
		}
		return &hsewire.Assigned{}, hsewire.NoAnswerToSetAddress, s.SetAddress(node, b.DeviceID, b.Tag, b.NewNode)
	case *hsewire.AddressClearing:
		return nil, 0, refuse(hsewire.UnsupportedService)
	case *hsewire.DeviceName:
		device := s.At(node)
		if device != nil && device.Identity().State == ffsim.Operational {
			if err := s.ClearAddress(node, b.DeviceID, b.Tag); err != nil {
				return nil, hsewire.NoAnswerToClearAddress, err
			}
			node = device.Identity().Node
		}
		return nil, hsewire.NoAnswerToSetTag, s.ClearTag(node, b.DeviceID)
	}
	return manageH1(s, r)
}
