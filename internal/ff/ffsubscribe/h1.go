package ffsubscribe

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// H1Request says what an H1 device is to report.
type H1Request struct {
	Request
	// VFDRef is the block VFD.
	VFDRef uint32
	// VCRs is the VCR list as the NM directory gives it.
	VCRs ffod.Range
	// Prepare learns which VCR the reports will come from, before anything is
	// written to the device. Its error ends the set-up.
	Prepare func(ctx context.Context, source ffod.VCR) error
}

// H1 sets up an H1 device's link object and VCR.
func H1(ctx context.Context, device Device, claim *Claim, request H1Request) error {
	if request.Index == 0 || request.VCRs.Count < ffod.VCRListFirstEntry {
		return fault.New(fault.Invalid, "a subscription needs an object's index and a VCR list")
	}
	return Link(ctx, device, claim, request.Request, &staticEntries{device, claim, request})
}

// staticEntries is an H1 device's VCR list. A link object names an entry by its index.
type staticEntries struct {
	device  Device
	claim   *Claim
	request H1Request
}

func (s *staticEntries) indexes() (first, end uint32) {
	return s.request.VCRs.Start + ffod.VCRListFirstEntry, s.request.VCRs.Start + min(s.request.VCRs.Count, maxEntries)
}

func (s *staticEntries) read(ctx context.Context, index uint32) (ffod.VCR, []byte, error) {
	data, err := s.device.Read(ctx, Place{Management, index})
	if err != nil {
		return ffod.VCR{}, nil, err
	}
	vcr, err := ffod.DecodeVCR(data)
	if err != nil {
		err = fmt.Errorf("index %d: %w", index, err)
	}
	return vcr, data, err
}

func (s *staticEntries) Reuse(ctx context.Context, number uint16) (bool, error) {
	index := uint32(number)
	if first, end := s.indexes(); index < first || index >= end {
		return false, nil
	}
	vcr, data, err := s.read(ctx, index)
	if err != nil || vcr.Role != s.wanted().Role {
		return false, err
	}
	s.claim.Use(Place{Management, index}, data)
	return true, s.request.Prepare(ctx, vcr)
}

// Provide shares a report source among link objects. A publisher has one buffer, and so a VCR of its own.
func (s *staticEntries) Provide(ctx context.Context) (uint16, error) {
	wanted := s.wanted()
	var free *Change
	var selectorUsed [256]bool
	for index, end := s.indexes(); index < end; index++ {
		vcr, data, err := s.read(ctx, index)
		switch {
		case err != nil:
			return 0, err
		case vcr.Role == ffod.RoleSource && wanted.Role == ffod.RoleSource && vcr.SDAP == wanted.SDAP && vcr.VFDRef == wanted.VFDRef:
			s.claim.Use(Place{Management, index}, data)
			return uint16(index), s.request.Prepare(ctx, vcr)
		case vcr.Role != ffod.RoleFree:
			selectorUsed[uint8(vcr.LocalAddress)] = true
		case free == nil:
			free = &Change{Place: Place{Management, index}, What: "VCR static entry", Old: data}
		}
	}
	for selector := uint32(ffod.SelectorFirst); wanted.LocalAddress == 0 && selector <= ffod.SelectorLast; selector++ {
		if !selectorUsed[selector] {
			wanted.LocalAddress = selector
		}
	}
	if free == nil || wanted.LocalAddress == 0 {
		return 0, ErrNoVCR
	}
	if err := s.request.Prepare(ctx, wanted); err != nil {
		return 0, err
	}
	free.New = wanted.Encode()
	return uint16(free.Index), s.claim.Set(ctx, s.device, *free)
}

// wanted is the usual entry for the request. A publisher's selector is still to be chosen.
func (s *staticEntries) wanted() ffod.VCR {
	vcr := ffod.VCR{MaxConfirmDelayOnConnect: 60000, MaxConfirmDelayOnData: 60000, MaxDLSDUSize: 64, VFDRef: s.request.VFDRef}
	switch s.request.Operation {
	case ffod.OperationTrend:
		vcr.Role, vcr.SDAP, vcr.MaxDLSDUSize = ffod.RoleSource, ffod.SDAPTrend, 256
		vcr.LocalAddress, vcr.RemoteAddress = ffod.SelectorSource, ffod.TrendGroupAddress
	case ffod.OperationAlert:
		vcr.Role, vcr.SDAP = ffod.RoleSource, ffod.SDAPAlert
		vcr.LocalAddress, vcr.RemoteAddress = ffod.SelectorSource, ffod.AlertGroupAddress
	default:
		vcr.Role, vcr.SDAP = ffod.RolePublisher, ffod.SDAPPublish
	}
	return vcr
}
