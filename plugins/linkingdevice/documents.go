package linkingdevice

import (
	"context"
	"encoding/binary"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fdtframe/fdtframe/proto/ffhsemngmnt"
	"github.com/fdtframe/fdtframe/proto/ffident"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/xmlopt"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Documents are the device type that this DTM handles, the device as it identifies itself, and its management data.
func (g *gateway) Documents(ctx context.Context) ([]proto.Message, error) {
	identity, err := g.Identify(ctx)
	if err != nil {
		return nil, err
	}
	values, err := g.newSnapshot().value(ctx, "")
	if err != nil {
		return nil, err
	}
	own, err := g.identification(ctx)
	if err != nil {
		return nil, err
	}
	identity.Manufacturer, identity.Type = own[itemManufacturer].Text(), own[itemType].Text()
	revision := notApplicable
	if value, ok := own[itemRevision]; ok {
		revision = value.String()
	}
	management := &ffhsemngmnt.HseNmaVfd{}
	fill(management.ProtoReflect(), values)
	busProtocol, class := &ffident.IdBusProtocol{Value: new("protocol_FF_HSE")}, &ffident.DeviceClass{Value: new(profile)}
	handled := &ffident.DeviceIdentifications{DeviceIdentificationFfHse: []*ffident.DeviceIdentificationFFHSE{{
		IdDtmSupportLevel: ffident.IdDTMSupportLevel_ID_DTM_SUPPORT_LEVEL_PROFILE_SUPPORT, IdBusProtocol: busProtocol, DeviceClass: class,
	}}}
	found := &ffident.ScanIdentifications{
		BusCategory: ff.CategoryHSE, ResultState: ffident.ResultState_RESULT_STATE_FINAL,
		ScanIdentificationFfHse: []*ffident.ScanIdentificationFFHSE{{
			ConfiguredState: ffident.ConfiguredState_CONFIGURED_STATE_CONFIGURED_AND_PHYSICALLY_AVAILABLE,
			IdBusProtocol:   busProtocol, DeviceClass: class, IdAddress: &ffident.IdAddress{Value: &identity.Address},
			IdManufacturer: &ffident.IdManufacturer{Value: &identity.Manufacturer}, IdTypeId: &ffident.IdTypeID{Value: &identity.Type},
			IdSoftwareRevision: &ffident.IdSoftwareRevision{Value: &revision},
			IdHardwareRevision: &ffident.IdHardwareRevision{Value: new(notApplicable)},
			IdTag:              &ffident.IdTag{Value: &identity.Tag}, IdSerialNumber: &ffident.IdSerialNumber{Value: &identity.Serial},
			DataLinkAddress: &fftypes.DataLinkAddress{},
			VendorName:      &ffident.VendorName{Value: &identity.Vendor}, ModelName: &ffident.ModelName{Value: &identity.Model},
		}},
	}
	return []proto.Message{handled, found, management}, nil
}

const notApplicable = "NOT_APPLICABLE"

func xmlMember(field protoreflect.FieldDescriptor) *xmlopt.Member {
	return proto.GetExtension(field.Options(), xmlopt.E_Member).(*xmlopt.Member)
}

// xmlName is the standard's name for a field, without its prefix.
func xmlName(field protoreflect.FieldDescriptor) string {
	name := xmlMember(field).GetName()
	return name[strings.Index(name, ":")+1:]
}

func fieldNamed(message protoreflect.MessageDescriptor, name string) protoreflect.FieldDescriptor {
	for i := range message.Fields().Len() {
		if field := message.Fields().Get(i); xmlName(field) == name {
			return field
		}
	}
	return nil
}

// typeAt is the structure at a dotted path in the management VFD, or nil.
func typeAt(path string) protoreflect.MessageDescriptor {
	message := (&ffhsemngmnt.HseNmaVfd{}).ProtoReflect().Descriptor()
	for name := range strings.SplitSeq(path, ".") {
		field := fieldNamed(message, name)
		if field == nil || field.Message() == nil {
			return nil
		}
		message = field.Message()
	}
	return message
}

// valueField is the value of a structure that wraps one, behind its access rights.
func valueField(wrapper protoreflect.MessageDescriptor) protoreflect.FieldDescriptor {
	return wrapper.Fields().Get(wrapper.Fields().Len() - 1)
}

// fill sets a message from the value of its item. A mandatory member that the
// device lacks is there all the same, marked as not readable.
func fill(message protoreflect.Message, value item.Value) {
	descriptor := message.Descriptor()
	if readable := fieldNamed(descriptor, "readAccess"); readable != nil {
		message.Set(readable, protoreflect.ValueOfBool(!value.IsZero()))
	}
	if !value.IsZero() && value.Kind() != item.KindRecord {
		setScalar(message, valueField(descriptor), value)
		return
	}
	for i := range descriptor.Fields().Len() {
		field := descriptor.Fields().Get(i)
		switch part := value.Member(xmlName(field)); {
		case part.IsZero() && !xmlMember(field).GetRequired():
		case field.Message() == nil:
			setScalar(message, field, part)
		case field.IsList():
			fillList(message, field, part)
		default:
			fill(message.Mutable(field).Message(), part)
		}
	}
}

func fillList(message protoreflect.Message, field protoreflect.FieldDescriptor, value item.Value) {
	entries := value.List()
	if value.Kind() != item.KindList {
		entries = []item.Value{value}
	} else if len(entries) == 0 && xmlMember(field).GetRequired() {
		entries = []item.Value{{}}
	}
	for _, entry := range entries {
		fill(message.Mutable(field).List().AppendMutable().Message(), entry)
	}
	if count := fieldNamed(message.Descriptor(), "listCount"); count != nil {
		message.Set(count, protoreflect.ValueOfUint32(uint32(len(entries))))
	}
}

func setScalar(message protoreflect.Message, field protoreflect.FieldDescriptor, value item.Value) {
	switch field.Kind() {
	case protoreflect.Uint32Kind:
		message.Set(field, protoreflect.ValueOfUint32(uint32(value.Int())))
	case protoreflect.Int32Kind:
		message.Set(field, protoreflect.ValueOfInt32(int32(value.Int())))
	case protoreflect.BoolKind:
		message.Set(field, protoreflect.ValueOfBool(value.Bool()))
	case protoreflect.StringKind:
		message.Set(field, protoreflect.ValueOfString(value.Text()))
	case protoreflect.EnumKind:
		// The one enumeration is the device type, which is why this DTM was chosen.
		message.Set(field, protoreflect.ValueOfEnum(fftypes.DeviceType_DEVICE_TYPE_LINKING_DEVICE.Number()))
	default:
		octets := value.Octets()
		if value.Kind() == item.KindInt {
			octets = binary.BigEndian.AppendUint32(nil, uint32(value.Int()))
		}
		message.Set(field, protoreflect.ValueOfBytes(octets))
	}
}
