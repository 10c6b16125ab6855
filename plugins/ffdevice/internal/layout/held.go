package layout

import (
	"context"
	"errors"
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// A device has one connection to its management VFD, which a control system may hold for good.
// The blocks can be found and configured without it.

// ErrManagementHeld is wrapped by the error of a Visit that cannot open the management VFD of a device that is there.
var ErrManagementHeld = errors.New("another host, such as the control system, may hold it")

// maxDenied is how many reads in a row are denied before the VFD counts as held, and is not searched further.
const maxDenied = 8

// managementReads adapts a Reader to a Finder, and gives up on a VFD that lets this host connect but not read.
func managementReads(ctx context.Context, r Reader) ffod.ReadFunc {
	denied := 0
	return func(index uint32) ([]byte, error) {
		data, err := readFitting(ctx, r, index, ffod.IsManagementObject)
		if refusal := ff.AsServiceError(err); refusal != nil && errors.Is(refusal, ff.ErrAccessDenied) {
			denied++
		} else {
			denied = 0
		}
		if fmsclient.SaysHeld(err) || denied == maxDenied {
			return nil, fault.New(fault.Conflict, "%s: %w", err.Error(), ErrManagementHeld)
		}
		return data, err
	}
}

// withoutManagement stands in for the VFD list: as it was last read, or else with one block VFD, as nearly all devices have.
func (d *discovery) withoutManagement(why error) {
	if old := d.old; old != nil && old.DeviceID == d.DeviceID && old.ManagementUnread == "" && len(old.VFDs) > 0 {
		d.SM, d.NM, d.VFDs = old.SM, old.NM, slices.Clone(old.VFDs)
		for i, vfd := range d.VFDs {
			d.VFDs[i] = VFD{VFDEntry: vfd.VFDEntry, Number: vfd.Number, Management: vfd.Management}
			if vfd.Management {
				d.VFDs[i].Directory = vfd.Directory
			}
		}
		return
	}
	d.SM, d.NM, d.VFDs = ffod.SMDirectory{}, ffod.NMDirectory{}, []VFD{management, {Number: 2}}
	d.ManagementUnread = why.Error()
}
