package topology

import (
	"context"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
)

// Diagnose returns the troubles that the node's DTM finds, none if it cannot look for any.
func (n *Node) Diagnose(ctx context.Context) ([]*data.Finding, error) {
	in, err := n.Online(ctx)
	if err != nil || !in.Can(pluginpb.Capability_CAPABILITY_DIAGNOSE) {
		return nil, err
	}
	response, err := in.Diagnose(ctx, &pluginpb.DiagnoseRequest{Instance: in.ID})
	return response.GetFindings(), err
}
