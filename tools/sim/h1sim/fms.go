package h1sim

import (
	"bytes"
	"errors"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

// maxDescriptions is how many octets of them fit a GetOD response.
const maxDescriptions = 246

type connection struct {
	*ffsim.Conn
	client h1wire.Address
	last   exchange
}

// exchange is a request, and the response if there was one.
type exchange struct {
	request  h1wire.Frame
	response *h1wire.Frame
}

// once runs a request and queues its response. A repeat of the last one only gets the same response again.
func (s *station) once(last *exchange, f h1wire.Frame, request h1wire.Message, run func() (h1wire.Message, error)) {
	if last.request.From != f.From || !bytes.Equal(last.request.Data, f.Data) {
		response, err := run()
		if *last = (exchange{f, respond(f, request, response, err)}); errors.Is(err, ffsim.ErrNoAnswer) {
			*last = exchange{}
		}
	}
	if last.response != nil {
		s.queue(*last.response)
	}
}

// respond returns nil where the device sends nothing.
func respond(to h1wire.Frame, request, response h1wire.Message, err error) *h1wire.Frame {
	f := h1wire.Frame{Control: to.Control, To: to.From, From: to.To}
	response.Service, response.Role, response.Invoke = request.Service, h1wire.Response, request.Invoke
	if err == nil {
		f, err = f.Carrying(response)
	}
	if refusal, ok := errors.AsType[*ff.ServiceError](err); ok {
		if response.Role, response.Error = h1wire.Failure, *refusal; request.Service == h1wire.Initiate {
			f.Control = h1wire.Disconnect
		}
		f, err = f.Carrying(response)
	}
	if err != nil {
		return nil
	}
	return &f
}

func (s *station) serveFMS(device *ffsim.Device, f h1wire.Frame, m h1wire.Message) {
	key := h1wire.Address{Node: f.From.Node, Selector: f.To.Selector}
	c := s.connections[key]
	switch known := c != nil && c.client == f.From; {
	case m.Service == h1wire.Abort && known:
		delete(s.connections, key)
	case m.Role != h1wire.Request:
	case m.Service == h1wire.Initiate:
		s.forget(f.From)
		s.once(&exchange{}, f, m, func() (h1wire.Message, error) { return s.accept(device, key, f.From) })
	case !known:
		s.queue(h1wire.Abortion(f.From, f.To, h1wire.AbortByDLL, 0))
	case !c.Alive():
		s.abort(key, c.client)
	default:
		s.once(&c.last, f, m, func() (h1wire.Message, error) { return execute(c.Conn, m) })
	}
}

// accept replaces any connection that the same host had to the VCR.
func (s *station) accept(device *ffsim.Device, key, client h1wire.Address) (h1wire.Message, error) {
	conn, err := device.Connect(key.Selector)
	if err != nil {
		return h1wire.Message{}, err
	}
	s.connections[key] = &connection{Conn: conn, client: client}
	info, err := conn.Identify()
	return h1wire.Message{ODVersion: info.ODVersion, Profile: info.Profile}, err
}

func (s *station) abort(key, client h1wire.Address) {
	delete(s.connections, key)
	s.queue(h1wire.Abortion(client, h1wire.Address{Node: s.node, Selector: key.Selector}, h1wire.AbortByFAS, 0))
}

var programServices = map[h1wire.Service]ffsim.ProgramService{
	h1wire.Start: ffsim.Start, h1wire.Stop: ffsim.Stop, h1wire.Resume: ffsim.Resume, h1wire.Reset: ffsim.Reset, h1wire.Kill: ffsim.Kill,
}

func execute(c *ffsim.Conn, m h1wire.Message) (r h1wire.Message, err error) {
	index, created := uint32(m.Index), uint32(0)
	members := make([]uint32, len(m.Indexes))
	for i, member := range m.Indexes {
		members[i] = uint32(member)
	}
	switch m.Service {
	case h1wire.Status:
		r.Logical, r.Physical, err = c.Status()
	case h1wire.Identify:
		var info ffsim.VFDInfo
		info, err = c.Identify()
		r.Vendor, r.Model, r.Revision = info.Vendor, info.Model, info.Revision
	case h1wire.Read:
		r.Data, err = c.Read(index, uint32(m.SubIndex))
	case h1wire.Write:
		err = c.Write(index, uint32(m.SubIndex), m.Data)
	case h1wire.GetOD:
		return describe(c, m)
	case h1wire.DefineList:
		created, err = c.DefineList(members)
	case h1wire.DeleteList:
		err = c.DeleteList(index)
	case h1wire.AcknowledgeEvent:
		err = c.Acknowledge(index, m.Number)
	case h1wire.InitiateDownload:
		err = c.BeginDownload(index)
	case h1wire.DownloadSegment:
		err = c.Download(index, m.Data, m.More)
	case h1wire.EndDownload:
		r.Complete, err = c.EndDownload(index)
	case h1wire.CreateProgram:
		created, err = c.CreateProgram(members, m.Reusable)
	case h1wire.DeleteProgram:
		err = c.DeleteProgram(index)
	case h1wire.Start, h1wire.Stop, h1wire.Resume, h1wire.Reset, h1wire.Kill:
		_, err = c.Control(index, programServices[m.Service])
	default:
		err = ff.ErrUnsupportedService
	}
	r.Index = uint16(created)
	return r, err
}

func describe(c *ffsim.Conn, query h1wire.Message) (h1wire.Message, error) {
	found, more, err := c.Describe(uint32(query.Index), query.Onward, query.AllAttributes)
	r := h1wire.Message{More: more}
	for _, description := range found {
		octets := description.Encode()
		if r.Count > 0 && len(r.Data)+len(octets) > maxDescriptions {
			r.More = true
			break
		}
		r.Data, r.Count = append(r.Data, octets...), r.Count+1
	}
	return r, err
}
