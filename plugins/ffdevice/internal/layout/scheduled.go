package layout

import (
	"context"
	"errors"
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// addScheduled adds the function blocks that the device runs and a capability file leaves out.
// Without a directory the schedule is the one check that keeps the file from misnumbering the others.
func (d *discovery) addScheduled(ctx context.Context, visit Visit, vfd *VFD) error {
	schedule := d.SM.Schedule
	if !vfd.FileOnly || schedule.Count == 0 {
		return nil
	}
	var missing []uint32
	err := visit(ctx, new(d.Management()), func(r Reader) error {
		for offset := uint32(ffod.ScheduleFirstEntry); offset < min(schedule.Count, maxObjects); offset++ {
			entry, err := ReadAs(ctx, r, schedule.Start+offset, ffod.DecodeScheduleEntry)
			if err != nil {
				return err
			}
			index := uint32(entry.BlockIndex)
			listed := slices.Contains(missing, index) || slices.ContainsFunc(vfd.Blocks, func(b Block) bool { return b.Index == index })
			if entry.StartOffset != ffod.ScheduleFree && entry.VFDRef == vfd.Ref && !listed {
				missing = append(missing, index)
			}
		}
		return nil
	})
	if err != nil && !Absent(err) && !errors.Is(err, ErrManagementHeld) {
		return err
	}
	if len(missing) == 0 {
		return nil
	}
	return visit(ctx, vfd, func(r Reader) error {
		for _, index := range missing {
			if block, err := readBlock(ctx, r, ff.FunctionBlock, index); err == nil {
				vfd.Blocks = append(vfd.Blocks, block)
			} else if !Absent(err) {
				return err
			}
		}
		return nil
	})
}
