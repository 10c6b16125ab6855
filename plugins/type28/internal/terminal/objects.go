package terminal

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/internal/text/numeral"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// object is an item that DTUs reach.
type object struct {
	dtm.Item
	number    uint16
	access    pb.Access
	dataType  wire.DataType
	published bool
}

var itemAccess = map[wire.Use]item.Access{wire.Input: item.ReadOnly, wire.Output: item.Operating, wire.Setting: item.Config}

func listed(entry wire.Object) object {
	o := numbered(int(entry.Class), entry.Number)
	o.ID, o.Group, o.Unit, o.OnDemand = entry.Name, wire.Accesses[entry.Class].Name+" objects", entry.Unit, false
	o.dataType, o.Type, o.Access = entry.Type, entry.Type.ItemType(), itemAccess[entry.Use]
	return o
}

// numbered is an object as plain octets, by one of wire.Accesses.
func numbered(way int, number uint16) object {
	address := fmt.Sprintf("%s:%d", wire.Accesses[way].Name, number)
	return object{
		Item:   dtm.Item{ID: address, Address: address, Type: item.OctetsType(0), Access: item.Operating, OnDemand: true},
		number: number, access: pb.Access_ACCESS_RTC + pb.Access(way), published: way == int(wire.RTC),
	}
}

// cutNumber reads an id such as RTA:7 or NRT:0xFF01.
func cutNumber(id string) (prefix string, number uint16, ok bool) {
	prefix, digits, _ := strings.Cut(strings.ToUpper(id), ":")
	n, ok := numeral.Uint(digits, 16)
	return prefix, uint16(n), ok
}

func (d *device) object(id string) (object, bool) {
	if i := slices.IndexFunc(d.objects, func(o object) bool { return strings.EqualFold(o.ID, id) }); i >= 0 {
		return d.objects[i], true
	}
	prefix, number, ok := cutNumber(id)
	way := slices.IndexFunc(wire.Accesses, func(a wire.Access) bool { return a.Name == prefix })
	if !ok || way < 0 {
		return object{}, false
	}
	return numbered(way, number), true
}

// reading gives no value at all where the node gave none, never an earlier one.
func (o object) reading(id string, got *pb.Object, err error) dtm.Reading {
	var value dtm.Value
	if err == nil {
		err = refusal(got)
	}
	if err == nil {
		value, err = o.dataType.Decode(got.GetData())
	}
	return readingOf(id, o.Unit, value, err)
}

func readingOf(id, unit string, value dtm.Value, err error) dtm.Reading {
	if err != nil {
		return dtm.Reading{Item: id, Quality: item.Bad, Err: err}
	}
	return dtm.Reading{Item: id, Value: value, Unit: unit}
}

// batch is the objects of one APDU, and their places among the ids that were asked for.
type batch struct {
	objects []object
	places  []int
}

func (b *batch) takes(o object) bool {
	first := b.objects[0]
	return first.access == o.access && first.dataType.Size() != 0 && o.dataType.Size() != 0 && len(b.objects) < wire.MaxUnits
}

// Read sends the objects of fixed size of one class in one APDU. A silent node costs one time-out in all.
func (d *device) Read(ctx context.Context, ids []string) ([]dtm.Reading, error) {
	var silence error
	ask := func(request func() error) error {
		if silence != nil {
			return silence
		}
		err := request()
		if fault.KindOf(err) == fault.Timeout {
			silence = err
		}
		return err
	}
	readings := make([]dtm.Reading, len(ids))
	var batches []*batch
	for place, id := range ids {
		if o, ok := d.object(id); ok {
			i := slices.IndexFunc(batches, func(b *batch) bool { return b.takes(o) })
			if i < 0 {
				i, batches = len(batches), append(batches, &batch{})
			}
			batches[i].objects, batches[i].places = append(batches[i].objects, o), append(batches[i].places, place)
			continue
		}
		var value dtm.Value
		p, err := d.property(id)
		if err == nil {
			err = ask(func() (err error) { value, err = p.read(ctx, d); return err })
		}
		readings[place] = readingOf(id, p.Unit, value, err)
	}
	for _, b := range batches {
		got := make([]*pb.Object, len(b.objects))
		err := ask(func() error { return d.readObjects(ctx, b.objects, got) })
		for i, place := range b.places {
			readings[place] = b.objects[i].reading(ids[place], got[i], err)
		}
	}
	return readings, nil
}

func (d *device) readObjects(ctx context.Context, objects []object, into []*pb.Object) error {
	request := &pb.ReadRequest{Access: objects[0].access}
	for _, o := range objects {
		request.Object = append(request.Object, &pb.Object{ObjectNumber: uint32(o.number)})
	}
	response, err := transact[*pb.ReadResponse](ctx, d, request)
	if got := copy(into, response.GetObject()); err == nil && got != len(objects) {
		return fault.New(fault.Other, "the channel sent %d objects for %d", got, len(objects))
	}
	return err
}

func (d *device) Write(ctx context.Context, id string, value dtm.Value) error {
	o, ok := d.object(id)
	if !ok {
		p, err := d.property(id)
		if err != nil {
			return err
		}
		if p.write == nil {
			return fault.New(fault.Invalid, "%s is read-only", p.ID)
		}
		return p.write(ctx, d, value)
	}
	data, err := o.dataType.Encode(value)
	if err != nil {
		return err
	}
	request := &pb.WriteRequest{Access: o.access, Object: []*pb.Object{{ObjectNumber: uint32(o.number), Data: append([]byte{}, data...)}}}
	response, err := transact[*pb.WriteResponse](ctx, d, request)
	if err != nil {
		return err
	}
	return firstRefusal(response.GetObject())
}

// Validate refuses two values for one object, such as by its name and by its number.
func (d *device) Validate(_ context.Context, wanted []dtm.Setting) (problems []dtm.Problem) {
	earlier := map[string]string{}
	for _, setting := range wanted {
		var key string
		if o, ok := d.object(setting.Item); ok {
			key = fmt.Sprint("object ", o.number)
		} else if p, err := d.property(setting.Item); err == nil {
			key = p.Address
		}
		if other := earlier[key]; other != "" && key != "" {
			problems = append(problems, dtm.Problem{Item: setting.Item, Text: "it is the same as " + other})
		}
		earlier[key] = setting.Item
	}
	return problems
}
