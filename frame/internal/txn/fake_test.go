package txn

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var (
	auto = item.Text("Auto")
	oos  = item.Text("OOS")
)

// items are those of every fake block. SCALE and SPAN can be written only in OOS, and nothing but LOCK while it is 1.
var items = []item.Item{
	{ID: "SCALE", Access: item.Config, Mode: "OOS"},
	{ID: "SPAN", Access: item.Config, Mode: "OOS"},
	{ID: "HI", Access: item.Config},
	{ID: "LO", Access: item.Config},
	{ID: "SP", Access: item.Operating},
	{ID: "LOCK", Access: item.Config},
	{ID: "RESET", Access: item.Command},
	{ID: "TARGET", Access: item.Config, Role: item.TargetMode},
	{ID: "ACTUAL", Role: item.ActualMode},
	{ID: "REV", Role: item.Revision},
}

type values map[string]item.Value

func (v values) equal(other values) bool { return maps.EqualFunc(v, other, item.Value.Equal) }

func (v values) settings() (all []item.Setting) {
	for _, it := range items {
		if value, ok := v[it.ID]; ok {
			all = append(all, item.Setting{Item: it.ID, Value: value})
		}
	}
	return all
}

// crash is the panic by which the frame's process ends.
type crash struct{}

// world is some blocks, a journal and a virtual clock.
type world struct {
	t      *testing.T
	blocks []*block
	now    time.Time
	runs   int64

	entries     map[[2]int64]Entry
	intents     []Write
	journalDown bool
	warnings    []string

	// writes counts the writes that were sent, and commits those of the journal.
	writes, commits int
	// onWrite, if set, takes the place of the nth write. Calling arrive lets the device have it.
	onWrite func(n int, b *block, s item.Setting, arrive func() error) error
	// onCommit runs before the nth commit, and onSleep at each wait.
	onCommit func(n int)
	onSleep  func()
	// afterWrite runs whenever a device has changed.
	afterWrite func()
}

func newWorld(t *testing.T, blocks int) *world {
	w := &world{t: t, entries: map[[2]int64]Entry{}}
	for i := range blocks {
		w.blocks = append(w.blocks, &block{world: w, id: uint64(i + 1), values: values{
			"SCALE": item.Int(1), "SPAN": item.Int(1), "HI": item.Int(1), "LO": item.Int(1), "SP": item.Int(1), "LOCK": item.Int(0), "TARGET": auto,
		}})
	}
	return w
}

func (w *world) Now() time.Time { return w.now }

func (w *world) Sleep(_ context.Context, d time.Duration) error {
	w.now = w.now.Add(d)
	if w.onSleep != nil {
		w.onSleep()
	}
	return nil
}

func (w *world) commit() error {
	w.commits++
	if w.onCommit != nil {
		w.onCommit(w.commits)
	}
	if w.journalDown {
		return errors.New("the disk is full")
	}
	return nil
}

func (w *world) Save(entries ...*Entry) error {
	if err := w.commit(); err != nil {
		return err
	}
	for _, e := range entries {
		w.entries[[2]int64{e.Run, int64(e.Node)}] = *e
	}
	return nil
}

func (w *world) Intend(write Write) (func(error) error, error) {
	err := w.commit()
	if err == nil {
		w.intents = append(w.intents, write)
	}
	return func(error) error { return w.commit() }, err
}

func (w *world) runner() *Runner {
	w.runs++
	return &Runner{RunID: w.runs, Journal: w, Clock: w, Warn: func(format string, args ...any) {
		w.warnings = append(w.warnings, fmt.Sprintf(format, args...))
	}}
}

// open returns the unfinished entries, by node.
func (w *world) open() (open []Unfinished) {
	for _, e := range w.entries {
		if slices.Contains(OpenStates(), e.State) {
			open = append(open, Unfinished{&e, w.blocks[e.Node-1]})
		}
	}
	slices.SortFunc(open, func(a, b Unfinished) int { return int(a.Node) - int(b.Node) })
	return open
}

// run runs a transaction. crashed says that the process ended in it.
func (w *world) run(t Transaction) (result Result, crashed bool) {
	defer func() {
		cause := recover()
		if _, crashed = cause.(crash); cause != nil && !crashed {
			panic(cause)
		}
	}()
	return w.runner().Run(w.t.Context(), t), false
}

// apply runs one transaction that gives the first blocks the wanted values.
func (w *world) apply(wanted ...values) (result Result, crashed bool) {
	var parts []Part
	for i, v := range wanted {
		parts = append(parts, w.blocks[i].part(v.settings()))
	}
	return w.run(Transaction{Parts: parts})
}

// resume does what the next run does about the open entries.
func (w *world) resume() (result Result, crashed bool) {
	open := w.open()
	resumptions, err := Resume(w.t.Context(), open)
	if err != nil {
		w.t.Fatal(err)
	}
	var parts []Part
	for i, u := range open {
		p := w.blocks[u.Node-1].part(resumptions[i].Values)
		if resumptions[i].Obstacle == "" {
			p.Resumes = u.Entry
		} else {
			p.Replaces = u.Entry
		}
		parts = append(parts, p)
	}
	return w.run(Transaction{Parts: parts})
}

// heal ends all faults.
func (w *world) heal() {
	w.onWrite, w.onCommit, w.journalDown = nil, nil, false
	for _, b := range w.blocks {
		b.away = false
	}
}

type block struct {
	*world
	id       uint64
	values   values
	revision int64
	resets   int
	away     bool
	// countsModes has a write of the mode raise the revision too.
	countsModes bool
}

func (b *block) part(wanted []item.Setting) Part {
	found := &Snapshot{Revision: b.revision, Values: slices.DeleteFunc(b.values.settings(), func(s item.Setting) bool { return s.Item == "SP" })}
	plan, _ := b.Plan(b.t.Context(), wanted)
	return Part{Node: b.id, Device: b, Path: fmt.Sprintf("B%d", b.id), Serial: "1", Wanted: wanted, Plan: plan, Found: found}
}

func (b *block) Item(_ context.Context, id string) (item.Item, error) {
	if at := slices.IndexFunc(items, func(it item.Item) bool { return it.ID == id }); at >= 0 {
		return items[at], nil
	}
	return item.Item{}, fault.New(fault.NotFound, "no item %s", id)
}

func (b *block) ItemWithRole(_ context.Context, role item.Role) (string, error) {
	return items[slices.IndexFunc(items, func(it item.Item) bool { return it.Role == role })].ID, nil
}

func (b *block) Read(_ context.Context, ids []string) []item.Reading {
	readings := make([]item.Reading, len(ids))
	for i, id := range ids {
		switch {
		case b.away:
			readings[i].Err = fault.Timeout
		case id == "REV":
			readings[i].Value = item.Int(b.revision)
		case id == "ACTUAL":
			readings[i].Value = b.values["TARGET"]
		default:
			readings[i].Value = b.values[id]
		}
	}
	return readings
}

func (b *block) Write(_ context.Context, s item.Setting) error {
	if last := len(b.intents) - 1; last < 0 || b.intents[last].Node != b.id || b.intents[last].Step.Item != s.Item {
		b.t.Errorf("%s was sent before its intent was recorded", s.Item)
	}
	if !slices.ContainsFunc(b.open(), func(u Unfinished) bool { return u.Node == b.id }) {
		b.t.Errorf("%s was sent without an open entry", s.Item)
	}
	b.writes++
	arrive := func() error { return b.set(s.Item, s.Value) }
	switch {
	case b.away:
		return fault.OutcomeUnknown
	case b.onWrite != nil:
		return b.onWrite(b.writes, b, s, arrive)
	}
	return arrive()
}

// set is a write that has reached the device, from any host.
func (b *block) set(id string, value item.Value) error {
	it, _ := b.Item(b.t.Context(), id)
	switch {
	case id != "LOCK" && b.values["LOCK"].Int() == 1:
		return fault.New(fault.Refused, "locked")
	case it.Mode != "" && !b.values["TARGET"].Equal(oos):
		return fault.New(fault.Refused, "wrong mode")
	case id == "RESET":
		b.resets++
		return nil
	case it.Access == item.Config && (id != "TARGET" || b.countsModes):
		b.revision++
	}
	b.values[id] = value
	if b.afterWrite != nil {
		b.afterWrite()
	}
	return nil
}

// Plan orders the steps as a BTM does: unlock, enter, values, final mode, lock.
func (b *block) Plan(ctx context.Context, wanted []item.Setting) (plan Plan, _ error) {
	if b.away {
		return plan, fault.Timeout
	}
	var unlock, enter, writes, final, lock []Step
	mode, end := b.values["TARGET"], b.values["TARGET"]
	for _, s := range wanted {
		step := Step{Setting: s, Old: b.values[s.Item], Unverified: s.Item == "RESET"}
		if step.Old.Equal(s.Value) {
			continue
		}
		plan.Changes = append(plan.Changes, Change{Item: s.Item, From: step.Old, To: s.Value})
		switch it, _ := b.Item(ctx, s.Item); {
		case s.Item == "TARGET":
			end = s.Value
		case s.Item == "LOCK" && s.Value.Int() == 0:
			step.Role = Unlock
			unlock = append(unlock, step)
		case s.Item == "LOCK":
			step.Role = Lock
			lock = append(lock, step)
		case it.Mode != "" && mode.Equal(auto):
			enter = append(enter, Step{Setting: item.Setting{Item: "TARGET", Value: oos}, Old: auto, Role: EnterMode, Interrupts: true})
			mode = oos
			fallthrough
		default:
			writes = append(writes, step)
		}
	}
	if len(enter) > 0 || !end.Equal(mode) {
		final = append(final, Step{Setting: item.Setting{Item: "TARGET", Value: end}, Old: mode, Role: FinalMode, Interrupts: mode.Equal(auto)})
	}
	plan.Steps = slices.Concat(unlock, enter, writes, final, lock)
	return plan, nil
}
