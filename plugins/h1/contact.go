package h1

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/ffsubscribe"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

const (
	// maxEntries bounds the VFDs or VCRs that are searched.
	maxEntries = 256
	// fallbackMacrocycle is for a device that has no schedule.
	fallbackMacrocycle = time.Second
)

func managed(index uint32) ffsubscribe.Place {
	return ffsubscribe.Place{VFD: ffsubscribe.Management, Index: index}
}

// connectServer is the first contact with a device, unless a connection to the VFD is open.
// The management VFD tells which server VCR leads there.
func (d *dictionary) connectServer(ctx context.Context) (*h1link.VCR, error) {
	if open := d.servers[d.blocks]; open != nil && open.Retain() {
		return open, nil
	}
	sm, nm, err := d.directories(ctx)
	if err != nil {
		return nil, err
	}
	vfd, err := d.findVFD(ctx, sm.VFDs)
	if err != nil {
		return nil, err
	}
	selector, err := d.provideServer(ctx, nm.VCRs, vfd.Ref)
	if err != nil {
		return nil, err
	}
	vcr, err := d.connect(ctx, selector)
	if err == nil {
		d.servers[d.blocks], d.servers[ffod.VFDEntry{Ref: vfd.Ref}] = vcr, vcr
	}
	return vcr, err
}

func (d *dictionary) directories(ctx context.Context) (sm ffod.SMDirectory, nm ffod.NMDirectory, err error) {
	if _, err := d.client(ctx, ffsubscribe.Management); err != nil {
		return sm, nm, err
	}
	found, err := ffsubscribe.FindManagement(ctx, d, d.smDirectory)
	d.smDirectory = found.Index
	return found.SM, found.NM, err
}

// findVFD skips the first of the list, which is the management VFD.
func (d *dictionary) findVFD(ctx context.Context, list ffod.Range) (ffod.VFDEntry, error) {
	for i := uint32(1); i < min(list.Count, maxEntries); i++ {
		data, err := d.Read(ctx, managed(list.Start+i))
		if err != nil {
			return ffod.VFDEntry{}, err
		}
		entry, err := ffod.DecodeVFDEntry(data)
		if err != nil || (d.blocks.Tag == "" || d.blocks.Tag == entry.Tag) && (d.blocks.Ref == 0 || d.blocks.Ref == entry.Ref) {
			return entry, err
		}
	}
	return ffod.VFDEntry{}, &ff.ServiceError{Class: ff.ClassInitiate, Code: 4, Description: "no such block VFD"}
}

// provideServer finds a server VCR that any client may call, or else sets one up for good.
func (d *dictionary) provideServer(ctx context.Context, list ffod.Range, vfdRef uint32) (selector uint8, err error) {
	var free *ffsubscribe.Change
	var used [256]bool
	for i := uint32(ffod.VCRListFirstEntry); i < min(list.Count, maxEntries); i++ {
		place := managed(list.Start + i)
		data, err := d.Read(ctx, place)
		if err != nil {
			return 0, err
		}
		switch vcr, err := ffod.DecodeVCR(data); {
		case err != nil:
			return 0, fmt.Errorf("index %d: %w", place.Index, err)
		case vcr.Role == ffod.RoleServer && vcr.VFDRef == vfdRef && vcr.RemoteAddress>>8 == 0:
			return uint8(vcr.LocalAddress), nil
		case vcr.Role != ffod.RoleFree:
			used[uint8(vcr.LocalAddress)] = true
		case free == nil:
			free = &ffsubscribe.Change{Place: place, What: "server VCR", Old: data}
		}
	}
	for selector = ffod.SelectorLast; free != nil && selector >= ffod.SelectorFirst; selector-- {
		if !used[selector] {
			free.New = ffod.ServerVCR(selector, vfdRef).Encode()
			// The claim reads the entry back. It is never released, so the entry stays.
			return selector, new(ffsubscribe.Ledger).Claim().Set(ctx, d, *free)
		}
	}
	return 0, ffsubscribe.ErrNoVCR
}

// macrocycle is how often the device has a new value to publish.
func (d *dictionary) macrocycle(ctx context.Context) (time.Duration, error) {
	if d.bus.macrocycle != 0 {
		return d.bus.macrocycle, nil
	}
	sm, _, err := d.directories(ctx)
	if err != nil || sm.Sync.Count <= ffod.SyncMacrocycle {
		return fallbackMacrocycle, err
	}
	data, err := d.Read(ctx, managed(sm.Sync.Start+ffod.SyncMacrocycle))
	if err != nil && !errors.Is(err, fault.Refused) {
		return 0, err
	}
	if len(data) != ff.Unsigned32.Size || ff.Uint(data) == 0 {
		return fallbackMacrocycle, nil
	}
	return max(time.Duration(ff.Uint(data))*ff.Tick, shortestPeriod), nil
}
