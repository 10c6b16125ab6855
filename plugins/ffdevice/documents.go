package ffdevice

import (
	"context"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/proto/ffblock"
	ffdevicepb "github.com/fdtframe/fdtframe/proto/ffdevice"
	"github.com/fdtframe/fdtframe/proto/ffident"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// What FDT writes for a protocol, and for a field that the protocol lacks.
const (
	protocolH1    = "protocol_FF_H1"
	protocolBlock = "protocol_FF_Block"
	notApplicable = "NOT_APPLICABLE"
)

var supportLevels = map[dtm.Support]ffident.IdDTMSupportLevel{
	dtm.Specific:     ffident.IdDTMSupportLevel_ID_DTM_SUPPORT_LEVEL_SPECIFIC_SUPPORT,
	dtm.BlockProfile: ffident.IdDTMSupportLevel_ID_DTM_SUPPORT_LEVEL_BLOCKSPECIFIC_PROFILE_SUPPORT,
	dtm.Profile:      ffident.IdDTMSupportLevel_ID_DTM_SUPPORT_LEVEL_PROFILE_SUPPORT,
	dtm.Generic:      ffident.IdDTMSupportLevel_ID_DTM_SUPPORT_LEVEL_GENERIC_SUPPORT,
}

// Documents returns the identification of the device, its blocks and the DTM, and the management data.
func (d *device) Documents(ctx context.Context) ([]proto.Message, error) {
	values, err := d.identification(ctx)
	if err != nil {
		return nil, err
	}
	known := d.stored()
	management, err := d.managementDocument(ctx, known)
	if err != nil {
		return nil, err
	}
	link, _ := strconv.ParseUint(d.env.Identity().Details["link"], 0, 16) // 0 is the local link
	address := &fftypes.DataLinkAddress{LinkId: uint32(link), NodeId: new(uint32(values.Member("IdAddress").Int()))}
	return []proto.Message{
		deviceScan(known, values, address), blockScan(known, values), d.kind.identifications(),
		deviceDocument(known, values, address), blockList(known), management,
	}, nil
}

func deviceScan(known *layout.Layout, values dtm.Value, address *fftypes.DataLinkAddress) *ffident.ScanIdentifications {
	id := func(name string) *string { return new(attributeText(values.Member(name))) }
	return &ffident.ScanIdentifications{
		BusCategory: ff.CategoryH1, ResultState: ffident.ResultState_RESULT_STATE_FINAL,
		ScanIdentificationFfH1: []*ffident.ScanIdentificationFFH1{{
			ConfiguredState:    ffident.ConfiguredState_CONFIGURED_STATE_CONFIGURED_AND_PHYSICALLY_AVAILABLE,
			IdBusProtocol:      &ffident.IdBusProtocol{Value: new(protocolH1)},
			IdAddress:          &ffident.IdAddress{Value: id("IdAddress")},
			IdManufacturer:     &ffident.IdManufacturer{Value: id("IdManufacturer")},
			IdTypeId:           &ffident.IdTypeID{Value: id("IdTypeID")},
			IdSoftwareRevision: &ffident.IdSoftwareRevision{Value: id("IdSoftwareRevision")},
			IdHardwareRevision: &ffident.IdHardwareRevision{Value: new(notApplicable)},
			IdTag:              &ffident.IdTag{Value: id("IdTag")},
			IdSerialNumber:     &ffident.IdSerialNumber{Value: id("IdSerialNumber")},
			DataLinkAddress:    address,
			VendorName:         &ffident.VendorName{Value: &known.Vendor},
			ModelName:          &ffident.ModelName{Value: &known.Model},
		}},
	}
}

func blockScan(known *layout.Layout, values dtm.Value) *ffident.ScanIdentifications {
	id := func(name string) *string { return new(attributeText(values.Member(name))) }
	scan := &ffident.ScanIdentifications{BusCategory: ff.CategoryBlock, ResultState: ffident.ResultState_RESULT_STATE_FINAL}
	for _, block := range known.Blocks {
		scan.ScanIdentificationFfBlock = append(scan.ScanIdentificationFfBlock, &ffident.ScanIdentificationFFBlock{
			ConfiguredState:    ffident.ConfiguredState_CONFIGURED_STATE_CONFIGURED_AND_PHYSICALLY_AVAILABLE,
			IdBusProtocol:      &ffident.IdBusProtocol{Value: new(protocolBlock)},
			IdAddress:          &ffident.IdAddress{Value: new(decimal(block.Index))},
			IdManufacturer:     &ffident.IdManufacturer{Value: id("IdManufacturer")},
			IdTypeId:           &ffident.IdTypeID{Value: id("IdTypeID")},
			IdSoftwareRevision: &ffident.IdSoftwareRevision{Value: id("IdSoftwareRevision")},
			IdHardwareRevision: &ffident.IdHardwareRevision{Value: new(notApplicable)},
			IdTag:              &ffident.IdTag{Value: &block.Object.Tag},
			IdSerialNumber:     &ffident.IdSerialNumber{Value: new(notApplicable)},
			BlockIndex:         &ffident.BlockIndex{Value: new(decimal(block.Index))},
			DdMemberId:         &ffident.DDMemberId{Value: new(decimal(block.Object.DDMember))},
			DdItemId:           &ffident.DDItemId{Value: new(decimal(block.Object.DDItem))},
			DdRevision:         &ffident.DDRevision{Value: new(decimal(block.Object.DDRevision))},
			IdProfile:          &ffident.IdProfile{Value: new(decimal(block.Object.Profile))},
			IdProfileRevision:  &ffident.IdProfileRevision{Value: new(decimal(block.Object.ProfileRevision))},
		})
	}
	return scan
}

// identifications says which devices the DTM handles.
func (k *deviceKind) identifications() *ffident.DeviceIdentifications {
	all := &ffident.DeviceIdentifications{}
	for _, match := range k.Matches {
		one := &ffident.DeviceIdentificationFFH1{
			IdDtmSupportLevel: supportLevels[match.Support], IdBusProtocol: &ffident.IdBusProtocol{Value: new(protocolH1)},
		}
		if value, patterns := matchField(match.Manufacturer); match.Manufacturer != "" {
			one.IdManufacturer = &ffident.IdManufacturer{Value: value, RegExpr: patterns}
		}
		if value, patterns := matchField(match.Type); match.Type != "" {
			one.IdTypeId = &ffident.IdTypeID{Value: value, RegExpr: patterns}
		}
		if value, patterns := matchField(match.Revision); match.Revision != "" {
			one.Revision = &ffident.Revision{Value: value, RegExpr: patterns}
		}
		all.DeviceIdentificationFfH1 = append(all.DeviceIdentificationFfH1, one)
	}
	return all
}

func matchField(field string) (*string, []*ffident.RegExpr) {
	if len(field) >= 2 && strings.HasPrefix(field, "/") && strings.HasSuffix(field, "/") {
		return nil, []*ffident.RegExpr{{Match: new(field[1 : len(field)-1])}}
	}
	if n, err := strconv.ParseUint(field, 0, 32); err == nil {
		field = decimal(uint32(n))
	}
	return &field, nil
}

func deviceDocument(known *layout.Layout, values dtm.Value, address *fftypes.DataLinkAddress) *ffdevicepb.FoundationFieldbusH1Device {
	document := &ffdevicepb.FoundationFieldbusH1Device{
		DeviceType: fftypes.DeviceType_DEVICE_TYPE_H1_DEVICE, Tag: values.Member("IdTag").Text(), DevId: known.DeviceID, DataLinkAddress: address,
	}
	for _, vfd := range known.VFDs {
		document.VfdIdentification = append(document.VfdIdentification, &fftypes.VfdIdentification{
			VfdTag: vfd.Tag, ManufacturerId: &known.Type.Manufacturer, DevType: uint32(known.Type.DeviceType),
			DeviceRevision: uint32(known.Type.DeviceRevision), DdRevision: uint32(known.Type.DDRevision),
		})
	}
	return document
}

func blockList(known *layout.Layout) *ffdevicepb.BlockList {
	list := &ffdevicepb.BlockList{}
	for _, block := range known.Blocks {
		o := block.Object
		list.BlockInformation = append(list.BlockInformation, &ffblock.BlockInformation{
			BlockTag: o.Tag, Index: block.Index, Profile: new(uint32(o.Profile)), ProfileRevision: new(uint32(o.ProfileRevision)),
			DdMemberId: &o.DDMember, DdItemId: &o.DDItem, DdRevision: new(uint32(o.DDRevision)),
		})
	}
	return list
}
