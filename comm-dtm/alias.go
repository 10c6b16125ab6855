package commdtm

import "github.com/fdtframe/fdtframe/dtm"

// The part of package dtm that every communication DTM needs, so that a simple one imports no other SDK.
type (
	// Plugin is what one executable offers.
	Plugin = dtm.Plugin
	// Type is one DTM of a plugin.
	Type = dtm.Type
	// Instance stands for one bus.
	Instance = dtm.Instance
	// Env is an instance's view of the frame.
	Env = dtm.Env
	// Category is an FDT bus category.
	Category = dtm.Category
	// Peer is the channel's end of a child's connection.
	Peer = dtm.Peer
	// Handler serves one connection.
	Handler = dtm.Handler
	// HandlerFunc is a Handler with nothing to release.
	HandlerFunc = dtm.HandlerFunc
	// ScanRequest names the channel to scan.
	ScanRequest = dtm.ScanRequest
	// Found is one device of a scan.
	Found = dtm.Found
	// Identity is what a scan knows of a device.
	Identity = dtm.Identity
)

// Serve runs a plugin, and is all of its main function.
func Serve(p Plugin) { dtm.Serve(p) }
