package type28

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/plugins/type28/internal/manager"
	"github.com/fdtframe/fdtframe/plugins/type28/internal/terminal"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// parallelNodes bounds the nodes that are asked at once.
const parallelNodes = 32

var nrt = wire.Accesses[wire.NRT]

func (b *bus) Scan(ctx context.Context, request dtm.ScanRequest) ([]dtm.Found, error) {
	if request.Offline {
		return nil, nil
	}
	checkDrops := b.WatchScan()
	census, err := b.manager.Census(ctx)
	if err != nil {
		return nil, err
	}
	found := make([]dtm.Found, len(census.Present))
	var asking errgroup.Group
	asking.SetLimit(parallelNodes)
	for i, target := range census.Present {
		asking.Go(func() error {
			found[i].Identity, found[i].Err = b.identify(ctx, target)
			return ctx.Err()
		})
	}
	err = asking.Wait()
	for _, waiting := range census.Waiting {
		found = append(found, dtm.Found{Identity: dtm.Identity{Serial: waiting.MAC.String(), Unassigned: true}})
	}
	return found, cmp.Or(err, checkDrops(len(found)))
}

// identify asks a node to describe itself. One that cannot is named after its MAC address.
func (b *bus) identify(ctx context.Context, target manager.Target) (dtm.Identity, error) {
	identity := dtm.Identity{Serial: target.MAC.String(), Address: strconv.Itoa(int(target.Node))}
	if target.MAC == (wire.MAC{}) {
		return dtm.Identity{Address: identity.Address}, fault.New(fault.Other, "node %d has not said who it is", target.Node)
	}
	// The directory comes last, where an APDU has the most room.
	data, err := b.manager.Read(ctx, target, nrt, wire.TagObject, wire.NameplateObject, wire.DirectoryObject)
	if err != nil {
		return identity, err
	}
	for _, d := range data {
		if d.Code != 0 && d.Code != wire.UnknownObject && d.Code != wire.UnknownService {
			return identity, manager.Refusal(d.Code, "node %d refused object 0x%X", target.Node, d.Object)
		}
	}
	if identity.Tag = string(data[0].Data); wire.CheckTag(identity.Tag) != nil {
		identity.Tag = fmt.Sprintf("T28-%X", target.MAC[:])
	}
	if plate, err := wire.UnpackNameplate(data[1].Data); err == nil {
		identity.Manufacturer, identity.Type, identity.Revision = plate.Vendor, plate.Model, plate.Revision
		identity.Vendor, identity.Model = plate.Vendor, plate.Model
	}
	identity.Details = map[string]string{
		terminal.DirectoryDetail: hex.EncodeToString(data[2].Data),
		terminal.NetworkDetail:   strconv.Itoa(int(b.manager.Network)),
	}
	return identity, nil
}
