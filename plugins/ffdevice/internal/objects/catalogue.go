// Package objects shows as items what an H1 device has outside its blocks.
package objects

import (
	"context"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Object says how to reach the value of an item that is not a member.
type Object struct {
	ID string
	// VFD is as in an address. It is empty for the device's identification, which has no Read.
	VFD  string
	Read func(context.Context, fmsclient.Client) (item.Value, error)
	// Write takes a record that may leave members out. It is nil for what is read-only.
	Write func(context.Context, fmsclient.Client, item.Value) error
}

// Catalogue is the items of one layout. It holds nothing that tells two devices
// of one type apart, so that they can share it.
type Catalogue struct {
	Items   []item.Item
	objects map[string]Object
	hse     bool
}

// Shape is equal for layouts that have the same catalogue.
func Shape(l *layout.Layout) string {
	var shape strings.Builder
	fmt.Fprint(&shape, l.HSE, l.SM, l.NM)
	for _, vfd := range l.VFDs {
		fmt.Fprint(&shape, ";", vfd.Number, vfd.Management, vfd.Actions, vfd.Links, vfd.Alerts, vfd.Trends, vfd.Domains)
		for _, block := range vfd.Blocks {
			o := block.Object
			fmt.Fprint(&shape, ",", block.Name, ":", block.Index, o.Profile, o.ViewsIndex, o.View3Count, o.View4Count)
		}
	}
	return shape.String()
}

// New lists the items of a layout. An HSE device's identification and management data are not among them.
func New(l *layout.Layout) *Catalogue {
	c := &Catalogue{objects: map[string]Object{}, hse: l.HSE}
	if !l.HSE {
		c.addIdentification()
	}
	first, _ := l.Application()
	for _, vfd := range l.VFDs {
		if vfd.Management || l.HSE && len(vfd.Blocks) == 0 {
			continue
		}
		prefix := ""
		if vfd.Number != first.Number {
			prefix = fmt.Sprintf("VFD%d_", vfd.Number)
		}
		c.addApplication(vfd, prefix)
	}
	if !l.HSE {
		c.addManagement(l)
	}
	return c
}

// Find returns the object that holds an item, and the item's path in it, which
// is empty for the whole object.
func (c *Catalogue) Find(id string) (object Object, member string, err error) {
	found, err := item.Find(c.Items, id)
	if err != nil {
		return Object{}, "", err
	}
	root := found.ID
	for c.objects[root].ID == "" {
		root = root[:strings.LastIndexByte(root, '.')]
	}
	return c.objects[root], strings.TrimPrefix(found.ID[len(root):], "."), nil
}

// add lists an item that lies at an address.
func (c *Catalogue) add(described item.Item, at ffod.Address, object Object) {
	if described.SemanticID == "" {
		described.SemanticID = described.ID
	}
	if described.Domain == "" {
		described.Domain = ff.DomainDevice
	}
	described.Address, described.OnDemand = at.String(), true
	for i := range described.Type.Members {
		member := &described.Type.Members[i]
		member.SemanticID, member.Address = described.SemanticID+"."+member.ID, described.Address
	}
	object.ID, object.VFD = described.ID, at.VFD
	c.Items, c.objects[object.ID] = append(c.Items, described), object
}

// addVariable lists a read-only item that an FMS read returns, in one of several forms.
func (c *Catalogue) addVariable(described item.Item, at ffod.Address, forms ...*ff.Type) *item.Item {
	described.Type = c.itemType(forms[0])
	c.add(described, at, Object{Read: reader(at.Index, forms)})
	added := &c.Items[len(c.Items)-1]
	for i := range added.Type.Members {
		at.SubIndex = uint32(i) + 1
		added.Type.Members[i].Address = at.String()
	}
	return added
}

// itemType describes a structure, read-only, in the widths of the device's bus.
func (c *Catalogue) itemType(form *ff.Type) item.Type {
	if c.hse {
		form = form.HSE()
	}
	return readOnly(form.ItemType())
}

// readOnly changes the members of t, which must be its own.
func readOnly(t item.Type) item.Type {
	for i := range t.Members {
		t.Members[i].Access = item.ReadOnly
	}
	return t
}

// fitting returns the form, H1 or HSE, that has the given length, or nil.
func fitting(forms []*ff.Type, length int) *ff.Type {
	for _, form := range forms {
		if fit := form.Fitting(length); fit != nil {
			return fit
		}
	}
	return nil
}

// readForm reads an object, without any padding if it has one of the forms.
func readForm(ctx context.Context, client fmsclient.Client, index uint32, forms []*ff.Type) ([]byte, error) {
	return client.ReadFitting(ctx, index, 0, func(data []byte) bool {
		form := fitting(forms, len(data))
		return form != nil && form.Size > 0
	})
}

// reader gives octets for a value of a length that no form has.
func reader(index uint32, forms []*ff.Type) func(context.Context, fmsclient.Client) (item.Value, error) {
	return func(ctx context.Context, client fmsclient.Client) (item.Value, error) {
		data, err := readForm(ctx, client, index, forms)
		if err != nil {
			return item.Value{}, err
		}
		if form := fitting(forms, len(data)); form != nil {
			if forms[0] == trendForms[0] {
				data = ffod.PairSamples(data)
			}
			return form.Decode(data)
		}
		return item.Octets(data), nil
	}
}

// Raw returns the item and object for an address, whose value is octets.
func Raw(at ffod.Address) (item.Item, Object) {
	id := at.String()
	return item.Item{ID: id, Type: item.OctetsType(0), Access: item.Operating, Address: id, Domain: ff.DomainDevice}, Object{
		ID: id, VFD: at.VFD,
		Read: func(ctx context.Context, client fmsclient.Client) (item.Value, error) {
			data, err := client.Read(ctx, at.Index, at.SubIndex)
			return item.Octets(data), err
		},
		Write: func(ctx context.Context, client fmsclient.Client, value item.Value) error {
			return client.Write(ctx, at.Index, at.SubIndex, value.Octets())
		},
	}
}
