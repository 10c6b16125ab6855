package topology

import (
	"context"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Validate checks wanted values without the bus.
func (n *Node) Validate(ctx context.Context, wanted []item.Setting) ([]*pluginpb.Problem, error) {
	in, err := n.Offline(ctx)
	if err != nil {
		return nil, err
	}
	response, err := in.Validate(ctx, &pluginpb.ValidateRequest{Instance: in.ID, Wanted: pbconv.Map(wanted, pbconv.SettingTo)})
	return response.GetProblems(), err
}

// Plan has the DTM turn wanted values into ordered steps. It changes nothing.
func (n *Node) Plan(ctx context.Context, wanted []item.Setting, cached bool) (*pluginpb.PlanResponse, error) {
	in, err := n.Online(ctx)
	if err != nil {
		return nil, err
	}
	return in.Plan(ctx, &pluginpb.PlanRequest{Instance: in.ID, Wanted: pbconv.Map(wanted, pbconv.SettingTo), Cached: cached})
}

// Write sends one value, once. The caller has journaled it.
func (n *Node) Write(ctx context.Context, setting item.Setting) error {
	in, err := n.Online(ctx)
	if err != nil {
		return err
	}
	if _, err := in.Write(ctx, &pluginpb.WriteRequest{Instance: in.ID, Setting: pbconv.SettingTo(setting)}); err != nil {
		return err
	}
	n.noteTag(ctx, setting)
	return nil
}

// noteTag lets a block be found by the tag that was just written to it.
func (n *Node) noteTag(ctx context.Context, written item.Setting) {
	for _, leaf := range written.Leaves() {
		if leaf.Value.Kind() != item.KindText {
			continue
		}
		if it, err := n.Item(ctx, leaf.Item); err != nil || it.Role != item.BlockTag {
			continue
		}
		err := n.edit(func(i *Info) {
			i.Identity = proto.CloneOf(i.Identity)
			i.Identity.Tag = strings.TrimSpace(leaf.Value.Text())
		})
		if err != nil {
			n.plant.log.Warn(err.Error()) // the write is done, and a scan finds the tag
		}
	}
}
