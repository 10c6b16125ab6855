package ffdevice

import (
	"context"
	"strconv"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/cff"
)

func (d *device) library() *cff.Library {
	return d.kind.libraries.Get(d.env.Settings().DeviceFileDirs, cff.Load)
}

// fileFor finds the file for a device that has not been read. Without a
// revision that is the newest.
func fileFor(library *cff.Library, identity dtm.Identity) *cff.File {
	manufacturer, err := strconv.ParseUint(identity.Manufacturer, 0, 32)
	deviceType, typeErr := strconv.ParseUint(identity.Type, 0, 16)
	if err != nil || typeErr != nil {
		return nil
	}
	for _, file := range library.OfType(uint32(manufacturer), uint16(deviceType)) {
		if identity.Revision == "" || sameNumber(identity.Revision, uint64(file.Identity.DeviceRevision)) {
			return file
		}
	}
	return nil
}

func sameNumber(text string, n uint64) bool {
	parsed, err := strconv.ParseUint(text, 0, 64)
	return err == nil && parsed == n
}

// deviceTypes lists each device revision that has a capability file. The frame
// matches them to DTMs as it does scanned devices.
func (k *deviceKind) deviceTypes(_ context.Context, settings dtm.Settings) ([]dtm.Identity, error) {
	var types []dtm.Identity
	for _, file := range k.libraries.Get(settings.DeviceFileDirs, cff.Load).Files {
		identity := typed(dtm.Identity{}, layout.FromFile(file))
		if n := len(types); n == 0 || types[n-1].Manufacturer != identity.Manufacturer ||
			types[n-1].Type != identity.Type || types[n-1].Revision != identity.Revision {
			types = append(types, identity)
		}
	}
	return types, nil
}
