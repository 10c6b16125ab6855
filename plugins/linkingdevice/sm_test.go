package linkingdevice

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffassign"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestLVL_5_H1SystemManagementIsRelayedWithItsReasonCodes(t *testing.T) {
	r := newRig(t, "", transmitter)
	conn, device := r.connect(), r.ld.Device("PT-101")
	id, here := device.Identity().ID, func() uint32 { return uint32(device.Identity().Node) }
	expect := func(want string, request proto.Message) {
		t.Helper()
		got := must(fmsclient.Ask[*ffh1.SmStandardResponse](t.Context(), conn, request))(t)
		if got.GetReasonCode().String() != "REASON_CODE_"+want {
			t.Errorf("%s: got %v, want %s", proto.MessageName(request), got.GetReasonCode(), want)
		}
	}
	expect("REMOTE_ERRORDEV_ID_MATCH", &ffh1.SmClearAddressRequest{Tag: "PT-101", NodeId: here(), DevId: "other"})
	expect("REMOTE_ERROR_INVALID_STATE", &ffh1.SmSetPDTagRequest{Tag: "PT-101", NodeId: here(), DevId: id, ClearPdTag: new(true)})
	expect("INVALID_PARAMETER", &ffh1.SmClearAddressRequest{Tag: "PT-101", NodeId: 0x100 + here(), DevId: id})
	expect("DEVICE_FAILED_RESPOND_IDENTIFY", &ffh1.SmIdentifyRequest{DataLinkAddress: &fftypes.DataLinkAddress{NodeId: new(uint32(0x40))}})
	expect("SUCCESS", &ffh1.SmClearAddressRequest{Tag: "PT-101", NodeId: here(), DevId: id})
	expect("SUCCESS", &ffh1.SmSetPDTagRequest{Tag: "PT-101", NodeId: here(), DevId: id, ClearPdTag: new(true)})
	expect("SUCCESS", &ffh1.SmSetPDTagRequest{Tag: "PT-202", NodeId: here(), DevId: id})
	expect("DEVICE_FAILED_RESPOND_WHO_HAS_PD_TAG", &ffh1.SmSetAddressRequest{Tag: "PT-101", NodeId: 0x30})
	expect("SUCCESS", &ffh1.SmSetAddressRequest{Tag: "PT-202", NodeId: 0x30})

	found := must(fmsclient.Ask[*ffh1.SmFindTagReply](t.Context(), conn, &ffh1.SmFindTagQuery{
		Choice: &ffh1.SmFindTagQuery_SmQueryPhysicalDevice{SmQueryPhysicalDevice: &ffh1.SmQueryPhysicalDevice{Tag: "PT-202"}},
	}))(t)
	identity := must(fmsclient.Ask[*ffh1.SmIdentifyResponse](t.Context(), conn, &ffh1.SmIdentifyRequest{DataLinkAddress: found.GetDataLinkAddress()}))(t)
	if found.GetNodeId() != 0x30 || found.GetSmReplyPhysicalDevice().GetDevId() != id || identity.GetSmIdentifyResponseEntry()[0].GetTag() != "PT-202" {
		t.Errorf("found %v and %v", found, identity)
	}
}

func (r *rig) assign(device *ffsim.Device, tag, address string) (dtm.Identity, error) {
	return r.gateway.Instance.(dtm.Assigner).Assign(r.Context(), dtm.Assignment{
		Channel: channel, Device: dtm.Identity{Serial: device.Identity().ID}, Tag: tag, Address: address, Reserved: []string{"0x21"},
	})
}

func TestSeveralDevicesOfOneLinkAreAssignedAtOnce(t *testing.T) {
	for _, options := range []string{"", "?fault.drop=0.1&fault.duplicate=0.1"} {
		r := newRig(t, options, transmitter, ffsim.DeviceConfig{Serial: 1}, ffsim.DeviceConfig{Serial: 2}, ffsim.DeviceConfig{Serial: 3})
		var assigning sync.WaitGroup
		for i, device := range r.ld.Devices() {
			assigning.Go(func() {
				tag := fmt.Sprint("NEW-", i)
				got, err := r.assign(device, tag, "")
				if is := device.Identity(); err != nil || is.Tag != tag || is.State != ffsim.Operational || got.Address != ffassign.FormatAddress(is.Node) {
					t.Errorf("%s: got %+v, %v, and the device is %+v", options, got, err, is)
				}
			})
		}
		assigning.Wait()
		var addresses []string
		for _, found := range r.gateway.Scan(channel) {
			addresses = append(addresses, found.Address)
		}
		if !slices.Equal(addresses, []string{"0x20", "0x22", "0x23", "0x24"}) || r.ld.Device("NEW-0").Identity().Node != 0x20 {
			t.Errorf("%s: the addresses are %v", options, addresses)
		}
	}
}

func TestATakenAddressIsRefusedBeforeAnythingChanges(t *testing.T) {
	r := newRig(t, "", transmitter, ffsim.DeviceConfig{Tag: "PT-102", Address: 0x22})
	device := r.ld.Device("PT-102")
	before := device.Identity()
	if _, err := r.assign(device, "PT-103", "32"); !errors.Is(err, fault.Conflict) || !strings.Contains(err.Error(), "PT-101") || device.Identity() != before {
		t.Errorf("got %v, and the device is %+v", err, device.Identity())
	}
}
