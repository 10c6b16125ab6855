package ffdevice

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"strconv"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/cff"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// freshFor is how long a layout that Identify has just read answers the scan that follows.
const freshFor = 10 * time.Second

// typed adds what a layout says about the type of device.
func typed(identity dtm.Identity, known *layout.Layout) dtm.Identity {
	identity.Vendor, identity.Model = cmp.Or(known.Vendor, identity.Vendor), cmp.Or(known.Model, identity.Model)
	if known.Type == (cff.Identity{}) {
		return identity
	}
	identity.Manufacturer = fmt.Sprintf("0x%06X", known.Type.Manufacturer)
	identity.Type = fmt.Sprintf("0x%04X", known.Type.DeviceType)
	identity.Revision = decimal(known.Type.DeviceRevision)
	if known.Type.CompatibilityRevision != 0 {
		identity.Replaces = decimal(known.Type.CompatibilityRevision)
	}
	return identity
}

func decimal[N uint8 | uint16 | uint32 | int](n N) string { return strconv.FormatInt(int64(n), 10) }

// Identify adds the resource block's identity to the parent's.
func (d *device) Identify(ctx context.Context) (dtm.Identity, error) {
	identity := d.env.Identity()
	if identity.Unassigned {
		return identity, nil
	}
	known, err := d.checked(ctx)
	if fault.KindOf(err) == fault.Conflict {
		// Identify belongs to a scan. Another device at the address fails here too.
		known, _, err = d.discover(ctx, false)
	}
	if err != nil {
		return dtm.Identity{}, err
	}
	identity.Serial = known.DeviceID
	if known.ManagementUnread != "" {
		details := map[string]string{dtm.NoticeDetail: heldWarning}
		maps.Copy(details, identity.Details)
		identity.Details = details
	}
	return typed(identity, known), nil
}

// Scan lists the blocks.
func (d *device) Scan(ctx context.Context, request dtm.ScanRequest) ([]dtm.Found, error) {
	if request.Channel != BlockChannel {
		return nil, fault.New(fault.NotFound, "%s has its blocks on the channel %q, not %q", d.name(), BlockChannel, request.Channel)
	}
	known, err := d.scanned(ctx, request.Offline)
	if err != nil {
		return nil, err
	}
	var found []dtm.Found
	for vfd, block := range known.Blocks {
		found = append(found, dtm.Found{Identity: blockIdentity(known, vfd, block)})
	}
	return found, nil
}

func (d *device) scanned(ctx context.Context, offline bool) (*layout.Layout, error) {
	if offline {
		return d.offline(), nil
	}
	if d.env.Identity().Unassigned {
		return cmp.Or(d.stored(), &layout.Layout{}), nil
	}
	d.mu.Lock()
	known, fresh := d.layout, time.Since(d.unscanned) < freshFor
	d.unscanned = time.Time{}
	d.mu.Unlock()
	if fresh {
		return known, nil
	}
	return d.rescan(ctx, false)
}

func blockIdentity(known *layout.Layout, vfd layout.VFD, block layout.Block) dtm.Identity {
	identity := typed(dtm.Identity{
		Name: block.Name, Tag: block.Object.Tag, Address: decimal(block.Index), Profile: fmt.Sprintf("0x%04X", block.Object.Profile),
		Details: map[string]string{
			"vfd": decimal(vfd.Number), "device_id": known.DeviceID, "views_index": decimal(block.Object.ViewsIndex),
			"view3_count": decimal(block.Object.View3Count), "view4_count": decimal(block.Object.View4Count),
			"parameter_count": decimal(block.Object.Parameters), "vfd_tag": vfd.Tag,
		},
	}, known)
	if resource, ok := vfd.Resource(); ok {
		identity.Details["resource_index"] = decimal(resource.Index)
	}
	if known.HasSeveralApplications() {
		identity.Details["connect_tag"] = vfdTagPrefix + decimal(vfd.Number)
	}
	identity.Replaces = ""
	return identity
}
