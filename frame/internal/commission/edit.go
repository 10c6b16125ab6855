package commission

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/txn"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// edit changes a data set.
func (e *Engine) edit(ctx context.Context, caller Caller, b *blockGoal, target item.Item, request *api.WriteRequest) (*api.WriteResponse, error) {
	if target.Access == item.Command {
		return nil, fault.New(fault.Invalid, "%s is a command, which a data set cannot hold", target.ID)
	}
	edited := func(old []item.Setting) []item.Setting {
		if len(b.wanted) == 0 {
			return slices.DeleteFunc(slices.Clone(old), func(s item.Setting) bool { return within(s.Item, target.ID) })
		}
		return txn.Overlay(old, b.settings(nil)...)
	}
	old, err := b.node.OfflineValues(ctx)
	if err != nil {
		return nil, err
	}
	objections, err := b.node.Validate(ctx, edited(old))
	for _, objection := range objections {
		err = errors.Join(err, fault.New(fault.Invalid, "%s/%s: %s", b.path, objection.Item, objection.Text))
	}
	if err == nil && !request.GetDryRun() {
		err = b.node.EditOffline(ctx, func(stored []item.Setting) ([]item.Setting, error) {
			if old = stored; request.GetExpected() != nil {
				return edited(old), checkSeen(b, target, request.GetExpected(), old, edited(old))
			}
			return edited(old), nil
		})
	}
	if err != nil {
		return nil, err
	}
	from, to := instances.ValueIn(old, target), instances.ValueIn(edited(old), target)
	response := &api.WriteResponse{Plan: &api.Plan{Changes: differences(b.path+"/", old, edited(old))}}
	if request.GetDryRun() {
		return response, nil
	}
	response.Reading = &data.Reading{Item: request.GetPath(), Value: pbconv.ValueTo(to)}
	return response, e.note(caller, store.Entry{Action: actionEdit, Device: b.device, Path: b.path + "/" + target.ID, Old: store.AuditText(from), New: store.AuditText(to)})
}

// checkSeen keeps one user from overwriting or clearing what another has put in a data set
// unseen. Each member that the edit changes must be as the user saw it, or be absent in both.
func checkSeen(b *blockGoal, target item.Item, expected *data.Value, before, after []item.Setting) error {
	seen, now := pbconv.ValueFrom(expected), instances.ValueIn(before, target)
	if err := checkExpected(b, target, expected, now); err != nil || now.Kind() != item.KindRecord {
		return err
	}
	edited := instances.ValueIn(after, target)
	for _, member := range (item.Setting{Item: target.ID, Value: now}).Leaves() {
		name := strings.TrimPrefix(member.Item, target.ID+".")
		if seen.Member(name).IsZero() && !edited.Member(name).Equal(member.Value) {
			return fault.New(fault.Conflict, "%s/%s is now %q: someone else has set it; nothing was changed", b.path, member.Item, member.Value)
		}
	}
	return nil
}

// note audits a change of the project that has been made.
func (e *Engine) note(caller Caller, entry store.Entry) error {
	entry.User, entry.Level, entry.Outcome = caller.User, caller.Level, store.Done
	entry.Reason = caller.Reason
	if at := e.plant.Lookup(entry.Path); at.Err == nil {
		entry.DeviceID = at.Node.DeviceID()
	}
	return e.store.Update(func(tx *store.Tx) error {
		_, err := tx.Audit(entry)
		return err
	})
}
