package hse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffassign"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const scansAtOnce = 32

// Scan identifies the device at the bus's address, and those that discovery turns up.
func (b *bus) Scan(ctx context.Context, request dtm.ScanRequest) ([]dtm.Found, error) {
	if request.Offline {
		return nil, fault.New(fault.Unsupported, "an HSE network cannot be scanned offline")
	}
	addresses, err := b.candidates(ctx)
	if err != nil {
		return nil, err
	}
	found := make([]dtm.Found, len(addresses))
	var group errgroup.Group
	group.SetLimit(scansAtOnce)
	for i, ip := range addresses {
		group.Go(func() error {
			found[i].Identity.Address = ip.String()
			if identity, err := b.identify(ctx, ip); err != nil {
				found[i].Err = err
			} else {
				found[i].Identity = identityOf(ip, identity)
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if !b.listenOn.IsValid() && found[0].Err != nil {
		return nil, fault.New(fault.NoConnection, "%s", found[0].Err.Error())
	}
	return found, nil
}

func (b *bus) candidates(ctx context.Context) ([]netip.Addr, error) {
	home, err := b.homeAddress(ctx)
	if err == nil {
		err = b.listen(ctx)
	}
	if err != nil {
		return nil, err
	}
	var addresses []netip.Addr
	group := home
	if !home.IsMulticast() {
		addresses, group = append(addresses, home), hsewire.AnnunciationGroup
	}
	if b.Interface() != "" {
		answers, err := b.askGroup(ctx, group, hsewire.Message{Service: hsewire.SMIdentify})
		if err != nil {
			return nil, err
		}
		addresses = slices.AppendSeq(addresses, maps.Keys(answers))
	}
	addresses = append(addresses, b.live.addresses()...)
	slices.SortFunc(addresses, netip.Addr.Compare)
	return slices.Compact(addresses), nil
}

func (b *bus) identify(ctx context.Context, ip netip.Addr) (*hsewire.Identity, error) {
	d, err := b.device(ip)
	if err != nil {
		return nil, err
	}
	return d.client.Identify(ctx, hsewire.DeviceAddress)
}

// linksOf returns the ids of a device's H1 links, in order and once each.
func linksOf(identity *hsewire.Identity) []string {
	var links []string
	for _, link := range identity.Links {
		// Link 0 is the device itself, and stands for an entry that is not in use.
		if link.Link != 0 {
			links = append(links, fmt.Sprintf("0x%04X", link.Link))
		}
	}
	slices.Sort(links)
	return slices.Compact(links)
}

// identityOf gives the device type of IEC 62453-301 as the profile, by which a DTM is matched.
func identityOf(ip netip.Addr, identity *hsewire.Identity) dtm.Identity {
	links := linksOf(identity)
	_, profile := deviceType(identity.DeviceType)
	found := dtm.Identity{
		Address: ip.String(), Tag: identity.Tag, Serial: identity.DeviceID, Profile: profile,
		Unassigned: identity.State&^hsewire.StateSynchronized == hsewire.StateNoTag,
		Details:    map[string]string{"links": strings.Join(links, ",")},
	}
	found.Manufacturer, found.Type = ffassign.Node{ID: identity.DeviceID}.Make()
	return found
}

// maxAssignSteps bounds the commands of an assignment, which needs two when none is lost.
const maxAssignSteps = 8

// Assign gives an HSE device its tag. Its IP address is not this DTM's to change.
func (b *bus) Assign(ctx context.Context, wanted dtm.Assignment) (dtm.Identity, error) {
	goal, err := ffassign.ParseGoal(wanted.Device.Serial, wanted.Tag, "", nil)
	if err != nil {
		return dtm.Identity{}, err
	}
	if wanted.Address != "" && wanted.Address != wanted.Device.Address {
		return dtm.Identity{}, fault.New(fault.Invalid, "an HSE device gets its IP address from the network, so it cannot be given %s", wanted.Address)
	}
	if wanted.Check {
		wanted.Device.Tag = goal.Tag
		return wanted.Device, nil
	}
	ip, err := b.locate(ctx, &fftypes.IP{Ip: wanted.Device.Address})
	if err != nil {
		return dtm.Identity{}, err
	}
	d, err := b.device(ip)
	if err != nil {
		return dtm.Identity{}, err
	}
	return d.assign(ctx, goal)
}

func (d *device) assign(ctx context.Context, goal ffassign.Goal) (dtm.Identity, error) {
	var first *hsewire.Identity
	var stepErr error
	for step := 0; ; step++ {
		now, err := d.client.Identify(ctx, hsewire.DeviceAddress)
		switch {
		case err != nil:
			return dtm.Identity{}, errors.Join(stepErr, err)
		case now.DeviceID != goal.ID:
			return dtm.Identity{}, fault.New(fault.NotFound, "the device at %s is %s, not %s", d.ip, now.DeviceID, goal.ID)
		case goal.Tag == "" || now.Tag == goal.Tag:
			return identityOf(d.ip, now), nil
		case fault.HadNoEffect(stepErr):
			return dtm.Identity{}, stepErr
		case step == maxAssignSteps:
			return dtm.Identity{}, errors.Join(fault.New(fault.Timeout, "%s does not take the tag %s", d.ip, goal.Tag), stepErr)
		}
		first = cmp.Or(first, now)
		stepErr = d.assignStep(ctx, now.Tag, goal.Tag, first)
	}
}

// assignStep keeps all but the tag as it was before the assignment was cleared.
func (d *device) assignStep(ctx context.Context, tag, wanted string, was *hsewire.Identity) error {
	ctx, cancel := context.WithTimeout(ctx, ffassign.Patience(d.bus.config.Timeout))
	defer cancel()
	if tag != "" {
		_, err := d.client.Manage(ctx, hsewire.ClearAssignment, hsewire.DeviceAddress, &hsewire.DeviceName{DeviceID: was.DeviceID, Tag: tag})
		return err
	}
	_, err := d.client.Manage(ctx, hsewire.SetAssignment, hsewire.DeviceAddress, &hsewire.Assignment{
		DeviceID: was.DeviceID, Tag: wanted, Redundancy: was.Redundancy, RedundancyPort: was.RedundancyPort,
		RepeatMillis: was.RepeatMillis, DeviceIndex: was.DeviceIndex, MaxDeviceIndex: was.MaxDeviceIndex, IP: was.IP,
	})
	return err
}
