package type18device

import (
	"context"
	"strconv"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/plugins/internal/devicefiles"
	"github.com/fdtframe/fdtframe/plugins/internal/type18channel"
	"github.com/fdtframe/fdtframe/schemas/cspp"
)

// profiles are the installed CSP+ files.
type profiles struct {
	cache devicefiles.Cache[*cspp.Library]
}

func (p *profiles) in(folders []string) *cspp.Library { return p.cache.Get(folders, cspp.Load) }

func (p *profiles) deviceTypes(_ context.Context, settings dtm.Settings) (types []dtm.Identity, err error) {
	library := p.in(settings.DeviceFileDirs)
	for _, profile := range library.Profiles {
		if library.Named(profile.Model) != profile {
			continue
		}
		var codes *wire.Identity
		if id := profile.ProductID; id != nil && *id <= 0xFF {
			codes = &wire.Identity{Vendor: profile.VendorCode, Model: uint8(*id)}
		}
		identity := type18channel.Describe(shapeOf(profile), codes)
		identity.Address, identity.Revision, identity.Vendor, identity.Model = "", "", profile.VendorName, profile.Model
		identity.Details[type18channel.ModelDetail] = profile.Model
		types = append(types, identity)
	}
	return types, nil
}

func shapeOf(profile *cspp.Profile) wire.Station {
	s := wire.Station{Number: 1, Slots: profile.Slots, Multiplier: profile.Multiplier}
	if profile.Level != wire.LevelA.String() {
		s.Level = wire.LevelB
	}
	return s
}

// profileFor takes the model that the user named, or else goes by the station's own codes.
func profileFor(library *cspp.Library, identity dtm.Identity) *cspp.Profile {
	if model := identity.Details[type18channel.ModelDetail]; model != "" {
		return library.Named(model)
	}
	vendor, err := strconv.ParseUint(identity.Manufacturer, 0, 16)
	model, modelErr := strconv.ParseUint(identity.Type, 0, 8)
	if err != nil || modelErr != nil {
		return nil
	}
	return library.Find(uint16(vendor), uint8(model))
}
