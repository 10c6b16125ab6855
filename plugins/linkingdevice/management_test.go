package linkingdevice

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/ffhsemngmnt"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestEveryManagementMemberIsOneOfTheStandard(t *testing.T) {
	var check func(path string, it dtm.Item)
	check = func(path string, it dtm.Item) {
		if it.Type.Kind == item.KindList {
			it.Type = *it.Type.Element
		}
		for _, m := range it.Type.Members {
			if parent := typeAt(path); parent == nil || fieldNamed(parent, m.ID) == nil {
				t.Errorf("%s has no member %s", path, m.ID)
			}
			check(path+"."+m.ID, m)
		}
	}
	for _, root := range managementItems().Type.Members {
		check(root.ID, root)
	}
}

func TestSEM_5_SEM_7_ACC_1_IdentificationAndManagementDataAreItems(t *testing.T) {
	r := newRig(t, "")
	for id, want := range map[string]string{
		"IdTag": "LD-01", "IdManufacturer": "0x0000AA", "numberOfLinks": "2", "linkId[1]": "2",
		"SMIB.DeviceIdentification.PdTag": "LD-01", "NMIB.NmCharacteristics.TcpProtocolSupported": "true",
		"NMIB.HseConfiguredVcrList.ListHeader.NumConfigured": "0", "IdSerialNumber": r.ld.Local().Identity().ID, "IdAddress": "127.0.0.1",
		"FDT.UserDefinedBus.HseNmaVfd.NMIB.NmCharacteristics.H1Timeout.h1Timeout": "50",
	} {
		if got := r.gateway.Read(id); got.Err != nil || got.Value.String() != want {
			t.Errorf("%s: got %v, %v", id, got.Value, got.Err)
		}
	}
	if links := r.gateway.Read("NMIB.DlmeBridge.InterfaceAddressArray.InterfaceAddress").Value.List(); len(links) != 2 || links[1].Member("interfaceLinkId").Int() != 0x0002 {
		t.Errorf("the interfaces are %v", links)
	}
	if got := r.gateway.Read(fmt.Sprint("VFD:1.INDEX:", hsewire.IndexDeviceIdentification)); !bytes.Contains(got.Value.Octets(), []byte("LD-01")) {
		t.Errorf("by address: %v, %v", got.Value, got.Err)
	}
	timeout := must(item.Find(must(r.gateway.Instance.Items(t.Context()))(t), "NMIB.NmCharacteristics.H1Timeout"))(t)
	if timeout.SemanticID != "FDT.UserDefinedBus.HseNmaVfd.NMIB.NmCharacteristics.H1Timeout.h1Timeout" || timeout.Address != "VFD:1.INDEX:320" {
		t.Errorf("got %+v", timeout)
	}
}

func TestDocumentsFitTheirSchemas(t *testing.T) {
	documents := must(newRig(t, "").gateway.Instance.(dtm.Documenter).Documents(t.Context()))(t)
	for _, document := range documents {
		must(fdtxml.Writer{}.XML(document))(t)
	}
	smib := documents[2].(*ffhsemngmnt.HseNmaVfd).GetSmib()
	if smib.GetDeviceIdentification().GetPdTag().GetTag() != "LD-01" || smib.GetVfdList().GetListCount() != 2 ||
		smib.GetSmCharacteristics().GetDeviceContentsDomain().GetReadAccess() {
		t.Errorf("got %v", smib)
	}
}
