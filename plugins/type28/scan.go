package type28

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/numeral"
	wire "github.com/fdtframe/fdtframe/internal/type28wire"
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
	return found, err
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

func parseNode(text string) (uint8, error) {
	node, ok := numeral.Uint(strings.TrimSpace(text), 8)
	if !ok || !wire.IsTerminal(node) {
		return 0, fault.New(fault.Invalid, "address %q is not a NodeID from %d to %d", text, wire.FirstNode, wire.LastNode)
	}
	return uint8(node), nil
}

// Assign finds the node by its MAC address, and changes what differs.
func (b *bus) Assign(ctx context.Context, a dtm.Assignment) (identity dtm.Identity, err error) {
	var id uint8
	if a.Address != "" {
		if id, err = parseNode(a.Address); err != nil {
			return identity, err
		}
		identity.Address = strconv.Itoa(int(id))
	}
	if identity.Tag = a.Tag; a.Tag != "" {
		if err := wire.CheckTag(a.Tag); err != nil {
			return identity, fault.New(fault.Invalid, "%w", err)
		}
	}
	if a.Check {
		return identity, nil
	}
	b.assigning.Lock()
	defer b.assigning.Unlock()
	target, err := b.find(ctx, a.Device.Serial, id)
	if err == nil {
		identity, err = b.identify(ctx, target)
	}
	if err == nil && a.Tag != "" && a.Tag != identity.Tag {
		err = b.writeTag(ctx, target, a.Tag)
	}
	if err == nil && id != 0 && id != target.Node {
		err = b.manager.Renumber(ctx, target, id)
		target.Node = id
	}
	if err != nil {
		return identity, err
	}
	return b.identify(ctx, target)
}

// find also makes sure that the wanted ID is not another node's.
func (b *bus) find(ctx context.Context, serial string, wanted uint8) (manager.Target, error) {
	mac, err := wire.ParseMAC(serial)
	if err != nil {
		return manager.Target{}, fault.New(fault.Invalid, "a node's id is its MAC address: %w", err)
	}
	census, err := b.manager.Census(ctx)
	if err != nil {
		return manager.Target{}, err
	}
	for _, other := range census.Present {
		if other.Node == wanted && other.MAC != mac {
			return manager.Target{}, fault.New(fault.Refused, "address %d is in use by %s", wanted, other.MAC)
		}
	}
	i := slices.IndexFunc(census.Present, func(t manager.Target) bool { return t.MAC == mac })
	if i < 0 {
		return manager.Target{}, fault.New(fault.NotFound, "%s has not joined the line", mac)
	}
	return census.Present[i], nil
}

func (b *bus) writeTag(ctx context.Context, target manager.Target, tag string) error {
	results, err := b.manager.Write(ctx, target, nrt, wire.Datum{Object: wire.TagObject, Data: []byte(tag)})
	if err == nil && results[0].Code != 0 {
		return manager.Refusal(results[0].Code, "node %d does not take a tag", target.Node)
	}
	return err
}
