package hse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/ffsubscribe"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hseclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// dictionary is one device's two VFDs, reached in the configuration session. It is not for concurrent use.
type dictionary struct {
	device     *device
	sessionTag string
	node       hsewire.Address
	vcrs       [2]*hseclient.VCR
	// name is the device in the audit trail, once known.
	name string
}

var connectOptions = [2]hsewire.ConnectOption{ffsubscribe.Management: hsewire.ConnectNMA, ffsubscribe.Blocks: hsewire.ConnectFBAP}

func (d *dictionary) vcr(ctx context.Context, vfd ffsubscribe.VFD) (*hseclient.VCR, error) {
	if vcr := d.vcrs[vfd]; vcr != nil && vcr.Context().Err() == nil {
		return vcr, nil
	}
	d.hangUp(vfd)
	address := d.node
	if address != hsewire.DeviceAddress {
		address |= hsewire.SelectorManagement
	}
	var err error
	session := hseclient.SessionRequest{Tag: d.sessionTag, Configure: true}
	d.vcrs[vfd], err = d.device.client.Initiate(ctx, session, address, hsewire.Initiation{Option: connectOptions[vfd]})
	return d.vcrs[vfd], d.explain(err, vfd)
}

// explain says what a refused connection means for a subscription. It is no refusal then, which would pass for that of an object.
func (d *dictionary) explain(err error, vfd ffsubscribe.VFD) error {
	if fault.KindOf(err) != fault.Refused {
		return err
	}
	what := "the management VFD of " + d.device.client.Describe(d.node)
	if _, ofSession := errors.AsType[*hseclient.SessionError](err); ofSession {
		what = "the configuration session of " + d.device.client.Describe(hsewire.DeviceAddress)
	} else if vfd != ffsubscribe.Management {
		return err
	}
	return fault.New(fault.Conflict, "a subscription needs %s, which another host, such as the control system, may hold; polling does not need it: %s",
		what, err.Error())
}

func (d *dictionary) hangUp(vfds ...ffsubscribe.VFD) {
	for _, vfd := range vfds {
		if d.vcrs[vfd] != nil {
			d.vcrs[vfd].Abort(hsewire.AbortReason{})
			d.vcrs[vfd] = nil
		}
	}
}

func (d *dictionary) Read(ctx context.Context, place ffsubscribe.Place) ([]byte, error) {
	vcr, err := d.vcr(ctx, place.VFD)
	if err != nil {
		return nil, err
	}
	switch {
	case place.VFD == ffsubscribe.Blocks:
		return vcr.ReadFitting(ctx, place.Index, ffod.IsBlockVFDObject)
	case d.node != hsewire.DeviceAddress:
		return vcr.ReadFitting(ctx, place.Index, ffod.IsManagementObject)
	}
	return vcr.ReadFitting(ctx, place.Index, func(data []byte) bool {
		return slices.ContainsFunc([]hsewire.Body{&hsewire.ListHeader{}, &hsewire.SessionEndpoint{}, &hsewire.VCREndpoint{}}, func(record hsewire.Body) bool {
			_, err := hsewire.DecodeRecord(data, record)
			return err == nil
		})
	})
}

func (d *dictionary) Header(ctx context.Context, vfd ffsubscribe.VFD) (ffod.Description, error) {
	vcr, err := d.vcr(ctx, vfd)
	if err != nil {
		return ffod.Description{}, err
	}
	body, err := vcr.Call(ctx, hsewire.GetOD, &hsewire.ODQuery{})
	if err != nil {
		return ffod.Description{}, err
	}
	return ffod.DecodeDescription(0, body.(*hsewire.ODDescriptions).Descriptions)
}

func (d *dictionary) Write(ctx context.Context, change ffsubscribe.Change) error {
	vcr, err := d.vcr(ctx, change.VFD)
	if err == nil && d.name == "" {
		err = d.identify(ctx)
	}
	if err != nil {
		return err
	}
	record := dtm.Change{Item: fmt.Sprintf("%s %d", change.What, change.Index), From: item.Octets(change.Old), To: item.Octets(change.New)}
	return d.device.bus.Env().Audited(ctx, d.name, record, func(ctx context.Context) error {
		return vcr.Write(ctx, change.Index, change.New)
	})
}

func (d *dictionary) identify(ctx context.Context) error {
	address := d.node
	if address != hsewire.DeviceAddress {
		address |= hsewire.SelectorSM
	}
	identity, err := d.device.client.Identify(ctx, address)
	if err == nil {
		d.name = cmp.Or(identity.Tag, identity.DeviceID)
	}
	return err
}
