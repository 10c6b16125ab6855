package dtmtest

import (
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/proto/data"
)

func identityTo(id dtm.Identity) *data.Identity {
	return &data.Identity{
		Name: id.Name, Tag: id.Tag, Serial: id.Serial, Address: id.Address,
		Manufacturer: id.Manufacturer, Type: id.Type, Revision: id.Revision,
		HardwareRevision: id.HardwareRevision, Profile: id.Profile, Replaces: id.Replaces,
		Vendor: id.Vendor, Model: id.Model, Unassigned: id.Unassigned, Details: id.Details,
	}
}

func identityFrom(id *data.Identity) dtm.Identity {
	return dtm.Identity{
		Name: id.GetName(), Tag: id.GetTag(), Serial: id.GetSerial(), Address: id.GetAddress(),
		Manufacturer: id.GetManufacturer(), Type: id.GetType(), Revision: id.GetRevision(),
		HardwareRevision: id.GetHardwareRevision(), Profile: id.GetProfile(), Replaces: id.GetReplaces(),
		Vendor: id.GetVendor(), Model: id.GetModel(), Unassigned: id.GetUnassigned(), Details: id.GetDetails(),
	}
}
