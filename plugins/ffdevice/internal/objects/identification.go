package objects

import (
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (c *Catalogue) addIdentification() {
	for _, described := range []item.Item{
		{ID: "IdAddress", Label: "Node address", Type: item.UintType(8)},
		{ID: "IdManufacturer", Label: "Manufacturer", Type: item.UintType(32)},
		{ID: "IdTypeID", Label: "Device type", Type: item.UintType(16)},
		{ID: "IdSoftwareRevision", Label: "Device revision × 256 + DD revision", Type: item.UintType(16)},
		{ID: "IdTag", Label: "Device tag", Type: item.TextType(0)},
		{ID: "IdSerialNumber", Label: "Device id", Type: item.TextType(0)},
	} {
		described.Group, described.SemanticID, described.Domain = "Identification", described.ID, ff.DomainDevice
		c.Items, c.objects[described.ID] = append(c.Items, described), Object{ID: described.ID}
	}
}

// Identification returns a record with the value of each identification item.
func Identification(l *layout.Layout, node uint32, tag string) item.Value {
	return item.Record(
		number("IdAddress", node),
		number("IdManufacturer", l.Type.Manufacturer),
		number("IdTypeID", l.Type.DeviceType),
		number("IdSoftwareRevision", uint32(l.Type.DeviceRevision)<<8|uint32(l.Type.DDRevision)),
		item.Field{Name: "IdTag", Value: item.Text(tag)},
		item.Field{Name: "IdSerialNumber", Value: item.Text(l.DeviceID)},
	)
}

func number[N uint8 | uint16 | uint32 | int8](name string, n N) item.Field {
	return item.Field{Name: name, Value: item.Int(int64(n))}
}
