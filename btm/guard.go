package btm

import (
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// guard puts the mode steps around the writes.
func (p *planner) guard(writes []dtm.Step) []dtm.Step {
	now := p.modes()
	old := now.Target.Main()
	permitted, final := p.modeAfter(permittedItem), p.modeAfter(targetItem).Main()
	during := p.modeForWrites(old, final, now.Permitted|permitted)
	p.checkModes(old, during, final, permitted)

	// PERMITTED must allow every mode on the way before it gets its wanted value.
	var before, after []dtm.Step
	if c := p.changeOf(permittedItem); c != nil {
		wide := permitted
		if onTheWay := (old | during) & now.Permitted; permitted&onTheWay != onTheWay {
			wide |= now.Permitted
		}
		between, _ := ff.ModeRecord.Members[2].Type.Decode([]byte{byte(wide)})
		if wide != now.Permitted {
			before = append(before, dtm.Step{Item: permittedItem, Value: between, Old: c.from})
		}
		if wide != permitted {
			after = append(after, dtm.Step{Item: permittedItem, Value: c.to, Old: between})
		}
	}

	running := old != ff.ModeOOS && now.Actual != ff.ModeOOS
	found, exact := foundTarget(now.Target)
	last := dtm.Step{Item: targetItem, Value: modeValue(final), Old: found, Role: dtm.FinalMode}
	if during != old {
		before = append(before, dtm.Step{Item: targetItem, Value: modeValue(during), Old: found, Role: dtm.EnterMode, Interrupts: running})
		last.Old = modeValue(during)
	} else {
		last.Interrupts = running && final < old
	}
	if final == old {
		last.Value, last.Unverified = found, !exact
	}
	if during != old || final != old {
		after = slices.Insert(after, 0, last)
	}
	switch stops := running && min(during, final) < old; {
	case stops && p.table.Class == ff.ResourceBlock:
		p.warn("while the resource block is out of Auto, every block of the device stops")
	case stops && p.table.Class == ff.TransducerBlock:
		p.warn("while the transducer block is out of Auto, the blocks on its channels get no good value, and a controller behind them goes to Man")
	}
	return slices.Concat(before, writes, after)
}

func modeValue(m ff.Mode) dtm.Value { return item.Text(m.String()) }

// foundTarget gives the value that puts a target back. One with retained bits
// goes as a number, since its name would lose them.
func foundTarget(target ff.Mode) (value dtm.Value, named bool) {
	if target != 0 && target == target.Main().Target() {
		return modeValue(target), true
	}
	return item.Int(int64(target)), false
}

// modeAfter gives the bits that a member of MODE_BLK will have.
func (p *planner) modeAfter(id string) ff.Mode {
	octets := p.octets(id)
	if c := p.changeOf(id); c != nil {
		t, _ := c.part(nil)
		octets, _ = t.Encode(c.to, nil) // coerced before the plan began
	}
	return ff.Mode(ff.Uint(octets))
}

// modeForWrites picks the least disturbing mode that allows every write: the
// present one, else the wanted one, else the nearest that is permitted.
func (p *planner) modeForWrites(old, final, permitted ff.Mode) ff.Mode {
	var strictest *change
	for i := range p.changes {
		if c := &p.changes[i]; strictest == nil || c.param.Access > strictest.param.Access {
			strictest = c
		}
	}
	access := strictest.param.Access
	if p.request.StricterMode && slices.ContainsFunc(p.changes, func(c change) bool { return c.mayNeedMode() }) {
		access = ff.WriteOOS
	}
	if access.Allows(old) {
		return old
	}
	if strictest.param.ModeRecalled && !p.request.StricterMode {
		p.warn("%s is taken to need %s, as is usual; no public source confirms it", strictest.param.Name, neededMode(access))
	}
	for _, mode := range []ff.Mode{final, ff.ModeAuto, ff.ModeMan, ff.ModeOOS} {
		if access.Allows(mode) && permitted&mode != 0 {
			return mode
		}
	}
	p.refuse(strictest.id, "it needs the block in %s, which %s does not allow", neededMode(access), permittedItem)
	return old
}

// mayNeedMode is false for what is written outside the mode steps.
func (r ref) mayNeedMode() bool {
	return r.param.Index != ff.IndexModeBlk && r.id != lockItem && (r.item.Access != item.Command || r.param.Access > ff.Writable)
}

func (p *planner) checkModes(old, during, final, permitted ff.Mode) {
	touched := during != old || final != old || p.changeOf(permittedItem) != nil
	if touched && permitted&final == 0 {
		id := targetItem
		if final == old && p.changeOf(permittedItem) != nil {
			id = permittedItem
		}
		p.refuse(id, "the block would end in %s, which is not among its permitted modes %s", final, p.after(permittedItem))
	}
	if normal := p.changeOf("MODE_BLK.NORMAL"); normal != nil && permitted&p.modeAfter(normal.id).Main() == 0 {
		p.refuse(normal.id, "%s is not among the block's permitted modes %s", normal.to, p.after(permittedItem))
	}
	for _, c := range p.changes {
		if c.param.Storage == ff.Dynamic && !c.param.Access.Allows(final) {
			p.warn("%s will not keep its value once the block is in %s", c.id, final)
		}
	}
}
