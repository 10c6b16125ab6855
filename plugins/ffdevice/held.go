package ffdevice

import (
	"strings"

	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// What is said when another host holds a device's management VFD.

const heldWarning = "the management VFD of some devices could not be read, perhaps because the control system holds it; health names them. " +
	"Tags and block parameters do not need it. Subscriptions, block schedules, the SMIB and NMIB items and any second block VFD do"

func managementAdvice(known *layout.Layout) string {
	return "scan again when the management VFD is free. At the last scan: " + known.ManagementUnread
}

// unreadItem is the error for an item of a management VFD that has never been read, or nil.
func unreadItem(known *layout.Layout, id string) error {
	root, _, _ := strings.Cut(strings.ToUpper(id), ".")
	if known.ManagementUnread == "" || root != "SMIB" && root != "NMIB" {
		return nil
	}
	return fault.New(fault.Conflict, "%s is not known yet: %s", id, managementAdvice(known))
}
