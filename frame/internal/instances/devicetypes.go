package instances

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// DeviceType is a kind of device that can be added without a bus.
type DeviceType struct {
	DTM      *catalog.Type
	Identity *data.Identity
}

// ID names the type among all others.
func (t DeviceType) ID() string {
	id := t.Identity
	parts := []string{t.DTM.Plugin.Name, id.GetManufacturer(), cmp.Or(id.GetType(), id.GetModel(), t.DTM.GetName()), id.GetRevision()}
	return strings.TrimRight(strings.Join(parts, ":"), ":")
}

// DeviceTypes returns what the DTMs know from their own lists and from device files.
func (h *Host) DeviceTypes(ctx context.Context) ([]DeviceType, error) {
	return h.deviceTypes(ctx, h.files.current())
}

// deviceTypes returns the types that could be listed, beside the errors of the DTMs that failed.
func (h *Host) deviceTypes(ctx context.Context, settings *pluginpb.Settings) (types []DeviceType, err error) {
	for _, dtm := range h.catalog.Types() {
		if kind := dtm.GetKind(); kind == pluginpb.DtmKind_DTM_KIND_COMMUNICATION || kind == pluginpb.DtmKind_DTM_KIND_BLOCK {
			continue
		}
		var response *pluginpb.ListDeviceTypesResponse
		running, failure := h.plugins[dtm.Plugin].running(ctx)
		if failure == nil {
			response, failure = running.Process.ListDeviceTypes(ctx, &pluginpb.ListDeviceTypesRequest{Type: dtm.GetName(), Settings: settings})
		}
		if fault.KindOf(failure) != fault.Unsupported {
			err = errors.Join(err, failure)
		}
		for _, identity := range response.GetIdentities() {
			types = append(types, DeviceType{dtm, identity})
		}
	}
	return types, err
}

// KindOf returns the kind of the nodes that a DTM type stands for.
func KindOf(t *catalog.Type) api.NodeKind {
	switch t.GetKind() {
	case pluginpb.DtmKind_DTM_KIND_COMMUNICATION:
		return api.NodeKind_NODE_KIND_BUS
	case pluginpb.DtmKind_DTM_KIND_GATEWAY:
		return api.NodeKind_NODE_KIND_GATEWAY
	case pluginpb.DtmKind_DTM_KIND_BLOCK:
		return api.NodeKind_NODE_KIND_BLOCK
	}
	return api.NodeKind_NODE_KIND_DEVICE
}
