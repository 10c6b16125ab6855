package commission

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The actions of the audit trail.
const (
	actionWrite    = "write"
	actionRollBack = "rollback"
	actionAssign   = "assign"
	actionEdit     = "edit"
	actionUpload   = "upload"
	actionReplace  = "replace"
)

const (
	// maxSendings is how often a write is sent that reading shows not to have arrived.
	maxSendings = 5
	// patience covers a plugin's restart, and a short break in the connection.
	patience = 8 * time.Second
	// readBacks allows for a value that shows only after the block's next cycle.
	readBacks     = 4
	readBackPause = 250 * time.Millisecond
)

var (
	errUnconfirmed    = errors.New("it could not be read back")
	errCommandUnknown = errors.New("it may or may not have run, and is not repeated")
)

func settingOf(step *data.Step) item.Setting {
	return item.Setting{Item: step.GetItem(), Value: pbconv.ValueFrom(step.GetValue())}
}

func inverse(step *data.Step) *data.Step {
	// A mode that the DTM gives as a number holds more than the name it reads back as.
	unnamedMode := isMode(step) && pbconv.ValueFrom(step.GetOld()).Kind() == item.KindInt
	return &data.Step{Item: step.GetItem(), Value: step.GetOld(), Old: step.GetValue(), Unverified: step.GetUnverified() || unnamedMode}
}

func isMode(step *data.Step) bool {
	return step.GetRole() == data.StepRole_STEP_ROLE_ENTER_MODE || step.GetRole() == data.StepRole_STEP_ROLE_FINAL_MODE
}

// patiently repeats something that is safe to repeat while the device cannot be reached.
func patiently(ctx context.Context, try func() error) error {
	began := time.Now()
	for tries, pause := 1, 50*time.Millisecond; ; tries, pause = tries+1, min(2*pause, time.Second) {
		err := try()
		if !unreachable(err) || tries > 1 && time.Since(began) > patience || wait.Sleep(ctx, pause) != nil {
			return err
		}
	}
}

// patiently also tells the user of a plugin that had to be restarted.
func (r *run) patiently(ctx context.Context, try func() error) error {
	return patiently(ctx, func() error {
		err := try()
		if errors.Is(err, fault.Crashed) {
			r.warnOfCrash(err)
		}
		return err
	})
}

func (r *run) warnOfCrash(err error) {
	if crash, ok := errors.AsType[*fault.Error](err); ok && crash.Plugin != "" {
		r.warn("plugin %s failed during the run, and was restarted", crash.Plugin)
	}
}

// runStep writes and reads back. touched says whether the device has, or may have, changed.
func (u *unit) runStep(ctx context.Context, action string, step *data.Step) (touched bool, err error) {
	setting := settingOf(step)
	entry := store.Entry{
		Action: action, Device: u.device, Path: u.path + "/" + setting.Item,
		Old: store.AuditText(pbconv.ValueFrom(step.GetOld())), New: store.AuditText(setting.Value),
	}
	for sendings := 1; ; sendings++ {
		var again bool
		err = u.audited(entry, func() (err error) {
			var now bool
			now, again, err = u.send(ctx, step)
			touched = touched || now // an earlier sending may still arrive
			return err
		})
		if !again || sendings == maxSendings {
			return touched, err
		}
	}
}

// send writes once. again says that it is known not to have arrived, so that a repeat is not blind.
func (u *unit) send(ctx context.Context, step *data.Step) (touched, again bool, err error) {
	setting := settingOf(step)
	writeErr := u.node.Write(ctx, setting)
	if errors.Is(writeErr, fault.Crashed) {
		u.warnOfCrash(writeErr)
	}
	w := u.find(setting.Item)
	switch {
	case fault.HadNoEffect(writeErr):
		return false, unreachable(writeErr) && (w == nil || w.access != item.Command), writeErr
	case writeErr == nil && step.GetUnverified():
		return true, false, nil
	case writeErr != nil && (step.GetOld() == nil && step.GetUnverified() || w != nil && w.access == item.Command):
		return true, false, fault.New(fault.OutcomeUnknown, "outcome unknown: %w: %w", errCommandUnknown, writeErr)
	}
	got, err := u.readBack(ctx, setting, writeErr == nil)
	switch {
	case err != nil:
		return true, false, fault.New(fault.OutcomeUnknown, "outcome unknown: %w: %w", errUnconfirmed, err)
	case got.Includes(setting.Value):
		return true, false, nil
	case writeErr == nil:
		return true, false, fmt.Errorf("the device accepted %s, but holds %s", setting.Value, got)
	}
	// A late write could still land, so a rollback must undo this step too.
	return true, unreachable(writeErr), fault.New(fault.KindOf(writeErr), "it did not arrive, and the device holds %s: %w", got, writeErr)
}

func (u *unit) readBack(ctx context.Context, written item.Setting, accepted bool) (item.Value, error) {
	for reads := 1; ; reads++ {
		var got item.Reading
		err := u.patiently(ctx, func() error {
			got = u.node.Read(ctx, []string{written.Item}, false)[0]
			if got.Err == nil && got.Value.IsZero() {
				return fault.New(fault.NoConnection, "the device gives no value")
			}
			return got.Err
		})
		if err != nil || !accepted || got.Value.Includes(written.Value) || reads == readBacks {
			return got.Value, err
		}
		if err := wait.Sleep(ctx, readBackPause); err != nil {
			return got.Value, err
		}
	}
}
