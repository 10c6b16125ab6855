package h1

import (
	"context"

	"github.com/fdtframe/fdtframe/internal/ff/ffassign"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1link"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// management is the link's system management as a channel offers it.
type management struct{ *h1link.Link }

func (m management) SetTag(ctx context.Context, node ffassign.Node, clearing bool) error {
	if clearing {
		return m.ClearTag(ctx, node)
	}
	return m.Link.SetTag(ctx, node, node.Tag)
}

func (m management) SetAddress(ctx context.Context, address uint8, r *ffh1.SmSetAddressRequest) error {
	var n narrowing
	request := h1wire.Message{
		Tag: r.GetTag(), Node: address,
		ClockInterval: fit[uint8](&n, "clock interval", r.GetSmApClockSyncInterval()),
		TimePublisher: fit[uint8](&n, "time publisher", r.GetSmPrimaryApTimePublisher()),
	}
	if n.err != nil {
		return ff.ErrIllegalParameter
	}
	return m.Place(ctx, "", request)
}

func (m management) FindTag(ctx context.Context, r *ffh1.SmFindTagQuery) (*ffh1.SmFindTagReply, error) {
	query := h1wire.Message{
		Tag: r.GetSmQueryPhysicalDevice().GetTag() + r.GetSmQueryVfd().GetTag(), VFDTag: r.GetSmQueryVfd().GetVfdTag(),
		BlockTag: r.GetSmQueryFb().GetTag(), Element: r.GetSmQueryFb().GetElementId(),
	}
	if query.Tag == "" && query.BlockTag == "" || r.GetSmQueryVfd() != nil && query.VFDTag == "" {
		return nil, ff.ErrIllegalParameter
	}
	node, found, err := m.Link.FindTag(ctx, query)
	if err != nil {
		return nil, err
	}
	reply := &ffh1.SmFindTagReply{NodeId: uint32(node), DataLinkAddress: &fftypes.DataLinkAddress{NodeId: new(uint32(node))}}
	selectors, version := &fftypes.IndexList{}, int32(int16(found.ODVersion))
	if found.Selector != 0 {
		selectors.ListCount, selectors.Index = 1, []*fftypes.Index{fmsclient.Index(uint32(found.Selector))}
	}
	switch {
	case query.BlockTag != "":
		reply.Choice = &ffh1.SmFindTagReply_SmReplyFb{SmReplyFb: &ffh1.SmReplyFB{
			VfdRef: found.VFDRef, VersionOd: version, Index: fmsclient.Index(uint32(found.Index)), IndexList: selectors,
		}}
	case query.VFDTag != "":
		reply.Choice = &ffh1.SmFindTagReply_SmReplyVfd{SmReplyVfd: &ffh1.SmReplyVFD{VfdRef: found.VFDRef, VersionOd: version, IndexList: selectors}}
	default:
		reply.Choice = &ffh1.SmFindTagReply_SmReplyPhysicalDevice{SmReplyPhysicalDevice: &ffh1.SmReplyPhysicalDevice{DevId: found.DeviceID}}
	}
	return reply, nil
}
