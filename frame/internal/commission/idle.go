package commission

import "github.com/fdtframe/fdtframe/schemas/fault"

// RefuseDuringRun returns a fault.Conflict while any process is changing a device of the project, for longer than a moment.
func (e *Engine) RefuseDuringRun() error {
	holders, err := e.leases.Holders()
	for _, holder := range holders {
		if !holder.Brief {
			return fault.New(fault.Conflict, "%s is running %q; try again when that has ended", holder.User, holder.Source)
		}
	}
	return err
}
