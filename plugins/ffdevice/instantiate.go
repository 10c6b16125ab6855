package ffdevice

import (
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

func (d *device) blockProcedures() []dtm.Procedure {
	return []dtm.Procedure{{
		Name: "create-block", Label: "Create a block", Help: "Returns the new block's place and index.", Run: d.createBlock,
		Arguments: []dtm.Item{{ID: "type", Label: "Block type", Help: "A standard name such as AI, or a DD item id.", Type: item.TextType(0)}},
	}, {
		Name: "delete-block", Label: "Delete a block", Help: "The block must be out of service.", Run: d.deleteBlock,
		Arguments: []dtm.Item{{ID: "block", Label: "Block", Help: "Its place, tag or index.", Type: item.TextType(0)}},
	}}
}

func (d *device) createBlock(ctx context.Context, call dtm.Call) (dtm.Value, error) {
	name := call.Arguments["type"].Text()
	ddItem, err := strconv.ParseUint(name, 0, 32)
	if standard := ff.BlockByName(strings.ToUpper(name)); standard != nil && standard.DDItem != 0 {
		ddItem, err = uint64(standard.DDItem), nil
	}
	if err != nil {
		return dtm.Value{}, fault.New(fault.Invalid, "%q is neither a standard block such as AI nor a DD item id such as 0x800201D0", name)
	}
	vfd, _, err := d.reachApplication(ctx)
	if err != nil {
		return dtm.Value{}, err
	}
	after, err := d.act(ctx, vfd, ffod.Action{Action: ffod.ActionCreate, Function: uint32(ddItem)})
	if err != nil {
		return dtm.Value{}, err
	}
	for _, block := range after.Blocks {
		if !hasBlockAt(vfd, block.Index) {
			return item.Record(item.Field{Name: "name", Value: item.Text(block.Name)}, item.Field{Name: "index", Value: item.Int(int64(block.Index))}), nil
		}
	}
	return dtm.Value{}, fault.New(fault.OutcomeUnknown, "%s accepted the action, but its directory shows no new block", d.name())
}

func (d *device) deleteBlock(ctx context.Context, call dtm.Call) (dtm.Value, error) {
	at, err := d.reachBlock(ctx, call.Arguments["block"].Text())
	if err != nil {
		return dtm.Value{}, err
	}
	if at.block.Index > math.MaxUint16 {
		return dtm.Value{}, fault.New(fault.Unsupported, "an action object cannot name the index %d", at.block.Index)
	}
	target, err := d.targetMode(ctx, at.vfd, at.block)
	if err != nil {
		return dtm.Value{}, err
	}
	if target != ff.ModeOOS {
		return dtm.Value{}, fault.New(fault.Denied, "%s has the target mode %s: set it to OOS before deleting the block", at.block.Name, target)
	}
	after, err := d.act(ctx, at.vfd, ffod.Action{Action: ffod.ActionDelete, Function: at.block.Object.DDItem, Occurrence: uint16(at.block.Index)})
	if err == nil && hasBlockAt(after, at.block.Index) {
		err = fault.New(fault.OutcomeUnknown, "%s accepted the action, but its directory still shows %s", d.name(), at.block.Name)
	}
	return dtm.Value{}, err
}

func hasBlockAt(vfd layout.VFD, index uint32) bool {
	return slices.ContainsFunc(vfd.Blocks, func(block layout.Block) bool { return block.Index == index })
}

// act writes the action object, and returns the VFD as it is afterwards.
func (d *device) act(ctx context.Context, vfd layout.VFD, action ffod.Action) (layout.VFD, error) {
	if vfd.Actions.Count == 0 {
		return vfd, fault.New(fault.Unsupported, "%s has no action object, so its blocks are fixed", d.name())
	}
	if err := d.visit(ctx, vfd, func(client fmsclient.Client) error {
		return client.Write(ctx, vfd.Actions.Start, 0, action.Encode())
	}); err != nil {
		return vfd, err
	}
	defer d.env.ChannelChanged(BlockChannel)
	known, err := d.rescan(ctx, true)
	if err != nil {
		return vfd, fault.New(fault.OutcomeUnknown, "%s accepted the action, but its blocks cannot be read: %s", d.name(), err.Error())
	}
	return d.vfd(known, decimal(vfd.Number))
}
