// Package type18device is the device DTM for any station of a Type 18
// (CC-Link) network, whether that is reached directly or through a PLC.
package type18device

import (
	"context"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
)

// Plugin returns the plugin.
func Plugin() dtm.Plugin {
	profiles := &profiles{}
	return dtm.Plugin{Name: "type18device", Version: "1.0.0", Vendor: "fdtframe", Types: []dtm.Type{{
		Name: "type18device", Label: "Type 18 (CC-Link) station", Kind: dtm.KindDevice,
		Requires: type18channel.Categories, Matches: []dtm.Match{{Support: dtm.Generic}},
		ReadOnlyRequests: type18channel.ReadOnlyRequests,
		DeviceTypes:      profiles.deviceTypes,
		New: func(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
			return newDevice(env, profiles.in(env.Settings().DeviceFileDirs))
		},
	}}}
}
