package txn

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// readModes words the modes that the blocks are in now, as in " and in OOS", and
// reports whether any block is still held, or may be.
func (t *transaction) readModes(ctx context.Context) (text string, held bool) {
	for _, p := range t.parts {
		hold := p.entry.HeldIn
		target, actual := readRole(ctx, p.Device, item.TargetMode), readRole(ctx, p.Device, item.ActualMode)
		held = held || hold != nil && (target.IsZero() || target.Includes(hold.Value))
		var mode string
		switch {
		case target.IsZero() && hold == nil:
			continue
		case target.IsZero():
			mode = fmt.Sprintf("probably in %s (its mode cannot be read)", hold.Value)
		case actual.IsZero() || actual.Equal(target):
			mode = "in " + target.String()
		default:
			mode = fmt.Sprintf("in %s with target %s", actual, target)
		}
		if len(t.parts) > 1 {
			mode = p.Path + " " + mode
		}
		text += " and " + mode
	}
	return text, held
}

// readRole tries once to read the item with a role, and otherwise gives no value.
func readRole(ctx context.Context, device Device, role item.Role) item.Value {
	id, _ := device.ItemWithRole(ctx, role)
	if id == "" {
		return item.Value{}
	}
	values, _ := readNow(ctx, device, []string{id})
	return valueIn(values, id)
}
