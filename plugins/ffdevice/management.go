package ffdevice

import (
	"context"
	"encoding/hex"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/objects"
	"github.com/fdtframe/fdtframe/proto/ffh1mngmnt"
	"github.com/fdtframe/fdtframe/proto/xmlopt"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// managementDocument reads every management item, and leaves out those that the device refuses.
func (d *device) managementDocument(ctx context.Context, known *layout.Layout) (*ffh1mngmnt.ListOfH1NmaVfds, error) {
	var ids []string
	for _, described := range d.kind.catalogues.of(known).Items {
		if described.Group == objects.ManagementGroup {
			ids = append(ids, described.ID)
		}
	}
	readings, err := d.Read(ctx, ids)
	if err != nil {
		return nil, err
	}
	tree := nodeTree{"SMIB": {}, "NMIB": {}}
	for _, reading := range readings {
		if reading.Err == nil {
			tree.add(reading)
		} else if !layout.Absent(reading.Err) {
			return nil, reading.Err
		}
	}
	return &ffh1mngmnt.ListOfH1NmaVfds{H1NmaVfd: []*ffh1mngmnt.H1NmaVfd{{
		Smib: &ffh1mngmnt.SMIB{Content: tree["SMIB"].GetChildren()}, Nmib: &ffh1mngmnt.NMIB{Content: tree["NMIB"].GetChildren()},
	}}}, nil
}

// nodeTree holds elements by their dotted paths. The last name of an item's id is an attribute.
type nodeTree map[string]*xmlopt.Node

func (t nodeTree) add(reading dtm.Reading) {
	for _, leaf := range (dtm.Setting{Item: reading.Item, Value: reading.Value}).Leaves() {
		path, name := cutLast(leaf.Item)
		if name != strings.ToLower(name[:1])+name[1:] {
			// A record of an unknown length has come as octets.
			path, name = leaf.Item, "byteArray"
		}
		node := t.node(path)
		node.Attributes = append(node.Attributes, &xmlopt.Attribute{Name: name, Value: attributeText(leaf.Value)})
	}
}

func (t nodeTree) node(path string) *xmlopt.Node {
	if t[path] == nil {
		parentPath, name := cutLast(path)
		name, _, _ = strings.Cut(name, "_") // the entries of a list share their name
		t[path] = &xmlopt.Node{Name: name}
		parent := t.node(parentPath)
		parent.Children = append(parent.Children, t[path])
	}
	return t[path]
}

func cutLast(path string) (before, name string) {
	at := strings.LastIndexByte(path, '.')
	return path[:at], path[at+1:]
}

// attributeText writes a value by FDT's conventions.
func attributeText(value dtm.Value) string {
	switch value.Kind() {
	case item.KindText:
		return value.Text()
	case item.KindOctets:
		return strings.ToUpper(hex.EncodeToString(value.Octets()))
	case item.KindBool:
		if value.Bool() {
			return "1"
		}
		return "0"
	}
	return value.String()
}
