package commission

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// takeOver adds an unfinished unit's values to those of the file, which win.
func (b *blockGoal) takeOver(ctx context.Context, d *deviceGoal) error {
	u := b.inherited
	if u == nil {
		return nil
	}
	values, verb := u.GetFinish(), "completed"
	if u.state != unitWriting {
		values, verb = u.GetRestore(), "rolled back"
	}
	var resumed []wantedValue
	for _, setting := range values {
		target, err := b.node.Item(ctx, setting.GetItem())
		if err != nil {
			return err
		}
		// A block that was not held has gone on running, and its setpoints and outputs have moved on.
		if u.GetHeldIn() != nil || target.Access != item.Operating || target.Role == item.TargetMode {
			resumed = append(resumed, wantedFor(target, pbconv.ValueFrom(setting.GetValue()), b.pos))
		}
	}
	obstacle, err := u.obstacle(ctx, resumed)
	if err != nil {
		return err
	}
	if obstacle != "" {
		d.warnings = append(d.warnings, fmt.Sprintf("%s: run %d was cut off here, but %s, and that run is not resumed for it", b.path, u.run, obstacle))
		b.inherited, b.superseded = nil, u
		return nil
	}
	for _, w := range resumed {
		if b.find(w.Item) == nil {
			b.wanted = append(b.wanted, w)
		}
	}
	d.warnings = append(d.warnings, fmt.Sprintf("%s: what run %d left unfinished is %s", b.path, u.run, verb))
	return nil
}

// obstacle says why the unit is no longer a run's business, or is empty.
func (u *openUnit) obstacle(ctx context.Context, resumed []wantedValue) (string, error) {
	switch held := u.GetHeldIn(); {
	case held != nil:
		now := u.node.Read(ctx, []string{held.GetItem()}, false)[0]
		if now.Err != nil || u.holdsIn(now.Value) {
			return "", now.Err
		}
		// The run had not begun here or had ended, or else someone has taken charge since.
		return "the block is in " + now.Value.String(), nil
	case u.state != unitWriting:
		return "", nil
	case len(u.GetSteps()) == 1 && len(u.GetRestore()) <= len(u.GetChanges()):
		// With more to restore than it changes, it would be the rest of an earlier run's work.
		return "its one write cannot have been half done", nil
	}
	return u.changedSince(ctx, resumed)
}

// holdsIn also accepts the mode in which an earlier run left the block, for a
// unit that took over from it and was cut off before its own change of mode.
func (u *openUnit) holdsIn(mode item.Value) bool {
	held := u.GetHeldIn()
	found := slices.ContainsFunc(u.GetSteps(), func(s *data.Step) bool {
		return s.GetRole() == data.StepRole_STEP_ROLE_ENTER_MODE && mode.Equal(pbconv.ValueFrom(s.GetOld()))
	})
	return mode.Equal(pbconv.ValueFrom(held.GetValue())) || found && !u.restores(held.GetItem(), mode)
}

func (u *openUnit) restores(id string, value item.Value) bool {
	return slices.ContainsFunc(u.GetRestore(), func(s *data.Setting) bool {
		return s.GetItem() == id && value.Equal(pbconv.ValueFrom(s.GetValue()))
	})
}

// changedSince names a value that is neither the old nor the new one, and so is someone else's.
func (u *openUnit) changedSince(ctx context.Context, resumed []wantedValue) (string, error) {
	if len(resumed) == 0 {
		return "", nil
	}
	for i, now := range u.node.Read(ctx, pbconv.Map(resumed, func(w wantedValue) string { return w.Item }), false) {
		if now.Err != nil {
			return "", now.Err
		}
		w := resumed[i]
		planned := slices.ContainsFunc(u.GetChanges(), func(c *data.Change) bool {
			return strings.HasSuffix(c.GetItem(), "/"+w.Item) &&
				(now.Value.Equal(pbconv.ValueFrom(c.GetFrom())) || now.Value.Equal(pbconv.ValueFrom(c.GetTo())))
		})
		if !planned && !now.Value.Equal(w.Value) && !u.restores(w.Item, now.Value) {
			return fmt.Sprintf("%s has since become %s", w.Item, now.Value), nil
		}
	}
	return "", nil
}

// guardUnfinished keeps a single write from putting a half-configured block in
// service. A stranded one is the user's to release, since no run could mend it.
func (e *Engine) guardUnfinished(ctx context.Context, b *blockGoal) error {
	open, err := e.openUnits(ctx)
	setsMode := slices.ContainsFunc(b.wanted, func(w wantedValue) bool { return w.role == item.TargetMode })
	for _, u := range open {
		switch {
		case u.node != b.node || !setsMode:
		case u.state == unitStranded:
			b.superseded = u
		case u.GetHeldIn() != nil:
			return fault.New(fault.Conflict, "run %d left %s half configured; apply completes it and restores its mode", u.run, b.path)
		}
	}
	return err
}

// amendUnfinished follows a single write, which the apply that takes the block over must not undo.
func (e *Engine) amendUnfinished(ctx context.Context, b *blockGoal) error {
	open, err := e.openUnits(ctx)
	if err != nil {
		return err
	}
	for _, u := range open {
		if u.node != b.node {
			continue
		}
		for _, setting := range slices.Concat(u.GetFinish(), u.GetRestore()) {
			if w := b.find(setting.GetItem()); w != nil {
				setting.Value = pbconv.ValueTo(w.Value)
			}
		}
		content, err := proto.Marshal(u.Unit)
		if err == nil {
			err = e.store.Update(func(tx *store.Tx) error {
				return tx.PutUnit(store.Unit{Run: u.run, Node: u.node.ID, State: u.state, Content: content})
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
