package btm_test

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/btm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/ffbtm"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	blockIndex = 500
	viewsIndex = 900
)

// device is a parent DTM with one block in memory. Unlike the simulator it can
// have the quirks of other vendors' devices.
type device struct {
	t     *testing.T
	table *ff.Block
	frame *dtmtest.Frame
	*dtmtest.Node
	parent   *dtmtest.Node
	identity dtm.Identity

	mu     sync.Mutex
	values map[int][]byte
	// view may change a view before it is sent; nil refuses it.
	view func(ff.Views, []byte) []byte
	// refuse may answer a write with an error.
	refuse        func(index, subIndex int) *ff.ServiceError
	reads, writes int
	// onRead is called before each read.
	onRead    func()
	confirmed int
	sinks     []*dtm.Peer
}

func standard(t *testing.T, name string, pairs ...string) *device {
	table := ff.BlockByName(name)
	return newDevice(t, table, btm.Type{Extends: table}, pairs...)
}

// newDevice has a block laid out as table, in Auto, under a BTM of the declared type.
func newDevice(t *testing.T, table *ff.Block, declared btm.Type, pairs ...string) *device {
	t.Helper()
	d := &device{t: t, table: table, values: map[int][]byte{}}
	for _, p := range table.Params {
		d.values[p.Index] = make([]byte, p.Type.Size)
	}
	d.set("MODE_BLK", "{TARGET: Auto, ACTUAL: Auto, PERMITTED: [OOS, Man, Auto, Cas], NORMAL: Auto}")
	d.set(pairs...)
	declared.Name = "block"
	parent := dtm.Type{
		Name: "device", Offers: declared.DTM().Requires,
		New: func(context.Context, *dtm.Env) (dtm.Instance, error) { return parentDTM{d}, nil },
	}
	d.frame = dtmtest.New(t, dtm.Plugin{Name: "test", Version: "1.0.0", Types: []dtm.Type{parent, declared.DTM()}})
	d.identity = dtm.Identity{Name: table.Name + "1", Address: strconv.Itoa(blockIndex), Manufacturer: "0x0000AA", Type: "0x0002", Revision: "4", Details: map[string]string{
		"vfd": "2", "vfd_tag": "FBAP", "device_id": "DEV-1", "views_index": strconv.Itoa(viewsIndex), "view3_count": "1", "view4_count": "2",
		"parameter_count": strconv.Itoa(table.LastIndex() + 1),
	}}
	d.parent = d.frame.Root("device", dtm.Identity{})
	d.Node = d.parent.Add("blocks", "block", d.identity)
	return d
}

// set changes values as the device itself or another host would.
func (d *device) set(pairs ...string) {
	d.t.Helper()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.setLocked(pairs...)
}

func (d *device) setLocked(pairs ...string) {
	for i := 0; i < len(pairs); i += 2 {
		p := d.table.Param(pairs[i])
		octets, err := p.Type.Encode(item.Text(pairs[i+1]), d.values[p.Index])
		if err != nil {
			d.t.Fatalf("%s: %v", p.Name, err)
		}
		d.store(p, octets)
	}
}

func (d *device) store(p *ff.Param, octets []byte) {
	if d.values[p.Index] = octets; p.Storage == ff.Static {
		ff.PutUint(d.values[ff.IndexStRev], ff.Uint(d.values[ff.IndexStRev])+1)
	}
}

func (d *device) with(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

// cost counts the reads that work causes.
func (d *device) cost(work func()) (reads int) {
	d.with(func() { d.reads = 0 })
	work()
	d.with(func() { reads = d.reads })
	return reads
}

func (d *device) expect(id, want string) {
	d.t.Helper()
	if r := d.Read(id); r.Err != nil || strings.TrimSpace(r.Value.String()+" "+r.Unit) != want {
		d.t.Errorf("%s reads %s %s, %v; want %s", id, r.Value, r.Unit, r.Err, want)
	}
}

func (d *device) plan(cached bool, pairs ...string) dtm.Plan {
	d.t.Helper()
	plan, err := d.Plan(cached, pairs...)
	if err != nil {
		d.t.Fatal(err)
	}
	return plan
}

// stepsOf marks a step that interrupts with ! and one that is not read back with ?.
func stepsOf(plan dtm.Plan) string {
	var steps []string
	for _, s := range plan.Steps {
		text := fmt.Sprintf("%s=%s", strings.TrimPrefix(s.Item, "MODE_BLK."), s.Value)
		steps = append(steps, text+map[bool]string{true: "!"}[s.Interrupts]+map[bool]string{true: "?"}[s.Unverified])
	}
	return strings.Join(steps, "; ")
}

type parentDTM struct{ *device }

func (parentDTM) Items(context.Context) ([]dtm.Item, error) { return nil, nil }

func (parentDTM) Channels(context.Context) ([]dtm.Channel, error) {
	return []dtm.Channel{{ID: "blocks", Offers: []dtm.Category{{ID: ff.CategoryBlock}}}}, nil
}

func (d parentDTM) Connect(context.Context, *dtm.Peer, proto.Message) (dtm.Handler, proto.Message, error) {
	return d, &ffbtm.ConnectResponse{}, nil
}

func (d parentDTM) Subscribe(_ context.Context, sink *dtm.Peer, _ proto.Message) (dtm.Disconnecter, proto.Message, error) {
	d.with(func() { d.sinks = append(d.sinks, sink) })
	return dtm.DisconnectFunc(func(context.Context, proto.Message) (proto.Message, error) {
		d.with(func() { d.sinks = nil })
		return &ffbtm.BtmUnSubscribeResponse{}, nil
	}), &ffbtm.BtmSubscribeResponse{}, nil
}

func (d parentDTM) Transact(_ context.Context, request proto.Message) (proto.Message, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	var refusal *ff.ServiceError
	switch r := request.(type) {
	case *fms.FmsReadRequest:
		if d.reads++; d.onRead != nil {
			d.onRead()
		}
		if octets := d.object(int(r.GetAccessSpecificationVar().GetIndex().GetIndex())); octets != nil {
			return &fms.FmsReadResponse{CommunicationData: &fdt.CommunicationData{ByteArray: bytes.Clone(octets)}}, nil
		}
		refusal = ff.ErrNoSuchObject
	case *fms.FmsWriteRequest:
		d.writes++
		index := int(r.GetAccessSpecificationVar().GetIndex().GetIndex()) - blockIndex
		refusal = d.write(d.table.At(index), int(r.GetSubIndex().GetSubIndex()), r.GetCommunicationData().GetByteArray())
	case *fms.FmsAcknowledgeEventNotificationRequest:
		d.confirmed++
	}
	if refusal != nil {
		return &fms.FmsServiceError{Choice: &fms.FmsServiceError_CommonErrorType{CommonErrorType: refusal.Message()}}, nil
	}
	return &fms.FmsStandardResponse{}, nil
}

func (d *device) object(index int) []byte {
	if index < viewsIndex {
		return d.values[index-blockIndex]
	}
	view := ff.View1 << (index - viewsIndex)
	var octets []byte
	for _, p := range d.table.View(view) {
		octets = append(octets, d.values[p.Index]...)
	}
	if d.view != nil {
		return d.view(view, octets)
	}
	return octets
}

func (d *device) write(p *ff.Param, subIndex int, octets []byte) *ff.ServiceError {
	if d.refuse != nil && d.refuse(p.Index, subIndex) != nil {
		return d.refuse(p.Index, subIndex)
	}
	if !p.Access.Allows(ff.Mode(d.values[ff.IndexModeBlk][0])) {
		return ff.ErrStateConflict
	}
	whole := bytes.Clone(d.values[p.Index])
	part := whole
	if member, ok := p.Type.Sub(subIndex); ok {
		part = member.In(whole)
	}
	if len(part) != len(octets) {
		return ff.ErrTypeConflict
	}
	copy(part, octets)
	if modes := ff.DecodeModes(whole); p.Index == ff.IndexModeBlk {
		if modes.Permitted&modes.Target.Main() == 0 {
			return ff.ErrConstraintConflict
		}
		whole[1] = byte(modes.Target.Main())
	}
	d.store(p, whole)
	return nil
}
