package txn

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

var seeds = testenv.Size[uint64](20, 60)

// scenario is a seeded transaction over one to three blocks.
type scenario struct {
	*world
	wanted, before, after []values
}

func newScenario(t *testing.T, seed uint64) *scenario {
	random := rand.New(rand.NewPCG(seed, 0))
	s := &scenario{world: newWorld(t, 1+random.IntN(3))}
	for _, b := range s.blocks {
		b.countsModes = random.IntN(2) == 0
		wanted := values{"HI": item.Int(2)}
		for _, id := range []string{"SCALE", "SPAN", "LO"} {
			if random.IntN(3) > 0 {
				wanted[id] = item.Int(2)
			}
		}
		switch random.IntN(6) {
		case 0:
			b.values["TARGET"], wanted["TARGET"] = oos, auto
		case 1:
			b.values["LOCK"], wanted["LOCK"] = item.Int(1), item.Int(0)
		case 2:
			wanted["LOCK"] = item.Int(1)
		}
		after := maps.Clone(b.values)
		maps.Copy(after, wanted)
		s.wanted, s.before, s.after = append(s.wanted, wanted), append(s.before, maps.Clone(b.values)), append(s.after, after)
	}
	s.afterWrite = s.checkNoMixtureRuns
	return s
}

// checkNoMixtureRuns holds at every moment: no block runs with half of the values that need OOS.
func (s *scenario) checkNoMixtureRuns() {
	for i, b := range s.blocks {
		has := func(v values) bool { return b.values["SCALE"].Equal(v["SCALE"]) && b.values["SPAN"].Equal(v["SPAN"]) }
		if b.values["TARGET"].Equal(auto) && !has(s.before[i]) && !has(s.after[i]) {
			s.t.Errorf("block %d runs with %v", b.id, b.values)
		}
	}
}

func (s *scenario) has(state []values) bool {
	return slices.EqualFunc(s.blocks, state, func(b *block, v values) bool { return b.values.equal(v) })
}

// checkClaim holds a result against the devices.
func (s *scenario) checkClaim(name string, result Result) {
	untrue := false
	switch result.Outcome {
	case AllNew:
		untrue = !s.has(s.after) || result.Err != nil
	case AllOld, Untouched:
		untrue = !s.has(s.before) || result.Err == nil
	case Mixed, Unknown:
		untrue = len(s.open()) == 0 || result.Err == nil
	}
	if untrue {
		s.t.Errorf("%s: the result is %+v, but the blocks have %s", name, result, s)
	}
}

// checkRecovers ends the faults, runs once more, and wants all old or all new on all blocks together.
func (s *scenario) checkRecovers(name string) {
	s.heal()
	if result, _ := s.resume(); result.Err != nil || len(s.open()) > 0 {
		s.t.Errorf("%s: resuming gives %v, and leaves %d entries open", name, result.Err, len(s.open()))
	}
	if !s.has(s.before) && !s.has(s.after) {
		s.t.Errorf("%s: the blocks end with %s; wanted was %v", name, s, s.wanted)
	}
}

func (s *scenario) String() (text string) {
	for _, b := range s.blocks {
		text += fmt.Sprint(b.values.settings())
	}
	return text
}

type writeFault func(w *world, b *block, s item.Setting, arrive func() error) error

func refusal(*world, *block, item.Setting, func() error) error { return fault.New(fault.Refused, "no") }

func crashAfter(_ *world, _ *block, _ item.Setting, arrive func() error) error {
	_ = arrive()
	panic(crash{})
}

var writeFaults = map[string]writeFault{
	"refusal":      refusal,
	"lost request": func(*world, *block, item.Setting, func() error) error { return fault.OutcomeUnknown },
	"lost answer": func(_ *world, _ *block, _ item.Setting, arrive func() error) error {
		_ = arrive()
		return fault.OutcomeUnknown
	},
	"accepted but not kept": func(*world, *block, item.Setting, func() error) error { return nil },
	"busy":                  func(*world, *block, item.Setting, func() error) error { return fault.Busy },
	"crash before":          func(*world, *block, item.Setting, func() error) error { panic(crash{}) },
	"crash after":           crashAfter,
	"device gone before": func(_ *world, b *block, _ item.Setting, _ func() error) error {
		b.away = true
		return fault.OutcomeUnknown
	},
	"device gone after": func(_ *world, b *block, _ item.Setting, arrive func() error) error {
		b.away = true
		return arrive()
	},
	"journal fails": func(w *world, _ *block, _ item.Setting, arrive func() error) error {
		w.journalDown = true
		return arrive()
	},
}

// inject has the writes with these numbers go wrong.
func (w *world) inject(faults map[int]writeFault) {
	w.onWrite = func(n int, b *block, s item.Setting, arrive func() error) error {
		if faults[n] != nil {
			return faults[n](w, b, s, arrive)
		}
		return arrive()
	}
}

// eachSeed passes on the counts of a run without faults, which must end all new.
func eachSeed(t *testing.T, test func(seed uint64, writes, commits int)) {
	for seed := range seeds {
		s := newScenario(t, seed)
		if result, _ := s.apply(s.wanted...); result.Outcome != AllNew || !s.has(s.after) || len(s.open()) > 0 {
			t.Fatalf("seed %d without a fault: %+v, %s", seed, result, s)
		}
		test(seed, s.writes, s.commits)
	}
}

func TestAnyFaultAtAnyStepEndsAllOldOrAllNew(t *testing.T) {
	eachSeed(t, func(seed uint64, writes, _ int) {
		for kind, failure := range writeFaults {
			for n := 1; n <= writes; n++ {
				name := fmt.Sprintf("seed %d, %s at write %d", seed, kind, n)
				s := newScenario(t, seed)
				s.inject(map[int]writeFault{n: failure})
				result, crashed := s.apply(s.wanted...)
				if !crashed {
					s.checkClaim(name, result)
				}
				if (kind == "lost request" || kind == "lost answer" || kind == "busy") && result.Outcome != AllNew {
					t.Errorf("%s: gave up with %v", name, result.Err)
				}
				if kind == "lost answer" && s.writes != writes {
					t.Errorf("%s: a write that had arrived was repeated", name)
				}
				s.checkRecovers(name)
			}
		}
	})
}

func TestCrashAtAnyCommitEndsAllOldOrAllNew(t *testing.T) {
	eachSeed(t, func(seed uint64, _, commits int) {
		for n := 1; n <= commits; n++ {
			s := newScenario(t, seed)
			s.onCommit = func(at int) {
				if at == n {
					panic(crash{})
				}
			}
			if _, crashed := s.apply(s.wanted...); !crashed {
				t.Fatalf("seed %d has no commit %d", seed, n)
			}
			s.checkRecovers(fmt.Sprintf("seed %d, crash at commit %d", seed, n))
		}
	})
}

func TestSecondFaultInTheRollbackEndsAllOldOrAllNew(t *testing.T) {
	eachSeed(t, func(seed uint64, writes, _ int) {
		for first := 1; first <= writes; first++ {
			for second := first + 1; second < 2*first; second++ {
				for _, kind := range []string{"refusal", "lost answer", "crash before", "crash after", "device gone before"} {
					name := fmt.Sprintf("seed %d, refusal at write %d, %s at %d", seed, first, kind, second)
					s := newScenario(t, seed)
					s.inject(map[int]writeFault{first: refusal, second: writeFaults[kind]})
					if result, crashed := s.apply(s.wanted...); !crashed {
						s.checkClaim(name, result)
					}
					s.checkRecovers(name)
				}
			}
		}
	})
}

func TestSecondFaultInTheRecoveryEndsAllOldOrAllNew(t *testing.T) {
	eachSeed(t, func(seed uint64, writes, _ int) {
		for first := 1; first <= writes; first++ {
			for second := first + 1; second <= writes; second++ {
				for _, kind := range []string{"refusal", "crash before", "crash after"} {
					name := fmt.Sprintf("seed %d, crash at write %d, %s at %d", seed, first, kind, second)
					s := newScenario(t, seed)
					s.inject(map[int]writeFault{first: crashAfter, second: writeFaults[kind]})
					s.apply(s.wanted...)
					if result, crashed := s.resume(); !crashed && result.Err != nil {
						s.checkClaim(name, result)
					}
					s.checkRecovers(name)
				}
			}
		}
	})
}
