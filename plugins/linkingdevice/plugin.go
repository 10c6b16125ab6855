// Package linkingdevice is the gateway DTM for an HSE linking device. It offers
// an FF H1 channel for each of the device's links, and a channel for the BTMs of
// its own blocks.
package linkingdevice

import (
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

var (
	categoryHSE   = dtm.Category{ID: ff.CategoryHSE, Name: "FF HSE"}
	categoryH1    = dtm.Category{ID: ff.CategoryH1, Name: "FF H1"}
	categoryBlock = dtm.Category{ID: ff.CategoryBlock, Name: "FF Standard Block"}
)

// profile is the device type that an HSE scan reports for a linking device.
const profile = "linkingDevice"

// Plugin returns the plugin.
func Plugin() dtm.Plugin {
	return dtm.Plugin{
		Name: "linking-device", Version: "1.0.0", Vendor: "fdtframe",
		Types: []dtm.Type{{
			Name: "linking-device", Label: "FF HSE linking device", Kind: dtm.KindGateway,
			Requires: []dtm.Category{categoryHSE}, Offers: []dtm.Category{categoryH1, categoryBlock},
			Matches: []dtm.Match{{Support: dtm.Profile, Profile: profile}},
			Level:   "HSE-7",
			ReadOnlyRequests: []proto.Message{
				&fms.FmsInitiateRequest{}, &fms.FmsAbortRequest{}, &fms.FmsStatusRequest{}, &fms.FmsIdentifyRequest{},
				&fms.FmsReadRequest{}, &fms.FmsGetOdRequest{}, &ffhse.SmIdentifyRequest{}, &ffhse.SmFindTagQuery{},
				&ffhse.SequenceBegin{}, &ffhse.SequenceEnd{}, &ffhse.SequenceStart{},
			},
			New: newGateway,
		}},
	}
}
