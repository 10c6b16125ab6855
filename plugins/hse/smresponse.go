package hse

import (
	"cmp"
	"net/netip"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
)

func standardResponse(id fftypes.SmServiceID, request smRequest, refusal *fms.CommonErrorType) *ffhse.SmStandardResponse {
	return &ffhse.SmStandardResponse{
		SmServiceId: id, NoError: new(refusal == nil), CommonErrorType: refusal,
		Endpoint:        cmp.Or(request.GetEndpoint(), &fftypes.IP{}),
		DataLinkAddress: cmp.Or(request.GetDataLinkAddress(), &fftypes.DataLinkAddress{}),
	}
}

func linkAddress(address hsewire.Address) *fftypes.DataLinkAddress {
	if address.Link() == 0 || address.Node() == 0 {
		return &fftypes.DataLinkAddress{LinkId: uint32(address.Link()), Selector: uint32(uint16(address))}
	}
	return &fftypes.DataLinkAddress{LinkId: uint32(address.Link()), NodeId: new(uint32(address.Node())), Selector: uint32(address.Selector())}
}

// deviceType picks one of the roles that a device may have together, and spells it as the standard does.
func deviceType(bits uint8) (fftypes.DeviceType, string) {
	switch {
	case bits&hsewire.TypeLinkingDevice != 0:
		return fftypes.DeviceType_DEVICE_TYPE_LINKING_DEVICE, "linkingDevice"
	case bits&hsewire.TypeIOGateway != 0:
		return fftypes.DeviceType_DEVICE_TYPE_IO_GATEWAY, "ioGateway"
	case bits&hsewire.TypeH1Device != 0:
		return fftypes.DeviceType_DEVICE_TYPE_H1_DEVICE, "h1Device"
	}
	return fftypes.DeviceType_DEVICE_TYPE_HSE_FIELD_DEVICE, "hseFieldDevice"
}

// bestRedundancy is the highest type that each value of the device type's low bits includes.
var bestRedundancy = [hsewire.TypeRedundancyMask + 1]ffhse.RedundantCapability{1, 2, 3, 3, 1, 2, 3, 3}

func identifyEntry(from netip.Addr, address hsewire.Address, identity *hsewire.Identity) *ffhse.SmIdentifyResponseEntry {
	versions := &ffhse.VersionInformation{VersionAnnunciation: identity.AnnunciationVersion, VersionHseDevice: identity.DeviceVersion}
	for _, link := range identity.Links {
		versions.Entry = append(versions.Entry, &ffhse.VersionInformation_Entry{Choice: &ffhse.VersionInformation_Entry_H1LiveListVersion{
			H1LiveListVersion: &ffhse.H1LiveListVersion{LinkId: uint32(link.Link), VersionNumber: []byte{link.Version}},
		}})
	}
	for _, node := range identity.Nodes {
		versions.Entry = append(versions.Entry, &ffhse.VersionInformation_Entry{Choice: &ffhse.VersionInformation_Entry_H1NodeAddressVersion{
			H1NodeAddressVersion: &ffhse.H1NodeAddressVersion{NodeId: uint32(node.Node), VersionNumber: []byte{node.Version}},
		}})
	}
	versions.ListCount = uint32(len(versions.Entry))
	entry := &ffhse.SmIdentifyResponseEntry{
		Tag: identity.Tag, DevId: identity.DeviceID, StateSmk: uint32(identity.State),
		RepeatTimeHse: &identity.RepeatMillis, DuplicateDetectionState: new(uint32(identity.Duplicates)),
		Endpoint: &fftypes.IP{Ip: from.String()}, DataLinkAddress: linkAddress(address),
		DeviceInformation: &ffhse.DeviceInformation{
			RedundantCapability: bestRedundancy[identity.DeviceType&hsewire.TypeRedundancyMask],
			DeviceIndex:         new(uint32(identity.DeviceIndex)), MaxDeviceIndex: new(uint32(identity.MaxDeviceIndex)),
		},
		RedundancyInformation: &ffhse.RedundancyInformation{
			DeviceRedundancyState: uint32(identity.Redundancy), Port: uint32(identity.RedundancyPort),
		},
		VersionInformation: versions,
	}
	entry.DeviceType, _ = deviceType(identity.DeviceType)
	if identity.IP.IsValid() {
		entry.Ip = new(identity.IP.String())
	}
	return entry
}

func findTagReply(from netip.Addr, found *hsewire.TagReply) *ffhse.SmFindTagReply {
	reply := &ffhse.SmFindTagReply{
		QueryType: ffhse.QueryType(min(found.Type, hsewire.QuerySecondary) + 1), DuplicateDetectionState: uint32(found.Duplicates),
		LinkId: uint32(found.Link), Tag: found.Tag,
		SourceIp:      &ffhse.SourceIP{Endpoint: &fftypes.IP{Ip: from.String()}},
		OperationalIp: &ffhse.OperationalIP{Endpoint: &fftypes.IP{Ip: cmp.Or(found.IP, from).String()}},
	}
	if found.Link != 0 {
		reply.NodeId = new(uint32(found.Node))
	}
	selectors := &fftypes.IndexList{ListCount: uint32(len(found.Selectors))}
	for _, selector := range found.Selectors {
		selectors.Index = append(selectors.Index, fmsclient.Index(uint32(selector)))
	}
	switch version := int32(int16(found.ODVersion)); found.Type {
	case hsewire.QueryVFD, hsewire.QueryVFDReference:
		reply.Choice = &ffhse.SmFindTagReply_SmReplyVfd{SmReplyVfd: &ffh1.SmReplyVFD{
			VfdRef: found.VFDReference, VersionOd: version, IndexList: selectors,
		}}
	case hsewire.QueryBlock, hsewire.QueryElement:
		reply.Choice = &ffhse.SmFindTagReply_SmReplyFb{SmReplyFb: &ffh1.SmReplyFB{
			VfdRef: found.VFDReference, VersionOd: version, Index: fmsclient.Index(found.Index), IndexList: selectors,
		}}
	default:
		reply.Choice = &ffhse.SmFindTagReply_SmReplyPhysicalDevice{SmReplyPhysicalDevice: &ffh1.SmReplyPhysicalDevice{DevId: found.DeviceID}}
	}
	return reply
}
