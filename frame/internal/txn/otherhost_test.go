package txn

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestWriteOfAnotherHostKeepsTheBlockOutOfService(t *testing.T) {
	w := newWorld(t, 1)
	b := w.blocks[0]
	w.inject(map[int]writeFault{3: func(_ *world, _ *block, _ item.Setting, arrive func() error) error {
		_ = b.set("LO", item.Int(9))
		return arrive()
	}})
	result, _ := w.apply(reRange)
	expect(t, result, Mixed, "in OOS: another host has set LO to 9")
	b.expect("TARGET", oos)
	b.expect("LO", item.Int(9))
}

func TestCountThatRisesByItselfStopsNothing(t *testing.T) {
	w := newWorld(t, 1)
	b := w.blocks[0]
	b.revision = 65534
	w.afterWrite = func() { b.revision = (b.revision + 1) % 65536 }
	result, _ := w.apply(reRange)
	expect(t, result, AllNew, "")
}

// Another host, which checks nothing, re-ranges the block in single writes at seeded moments of ours.
func TestTwoHostsNeverLeaveAMixtureRunning(t *testing.T) {
	outcomes := map[Outcome]int{}
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 1))
		w := newWorld(t, 1)
		b := w.blocks[0]
		b.countsModes = random.IntN(2) == 0
		theirs := item.Int(2 + random.Int64N(2)) // what we want too, or something else
		script := []item.Setting{{Item: "TARGET", Value: oos}, {Item: "SCALE", Value: theirs}, {Item: "SPAN", Value: theirs}, {Item: "TARGET", Value: auto}}
		var crossed bool
		advance := func(steps int) {
			for ; steps > 0 && len(script) > 0; steps-- {
				_ = b.set(script[0].Item, script[0].Value)
				script = script[1:]
			}
		}
		w.onWrite = func(_ int, _ *block, _ item.Setting, arrive func() error) error {
			advance(random.IntN(3))
			crossed = crossed || len(script) < 4
			return arrive()
		}
		w.onSleep = func() { advance(len(script)) }
		before := maps.Clone(b.values)
		result, _ := w.apply(values{"SCALE": item.Int(2), "SPAN": item.Int(2)})
		outcomes[result.Outcome]++

		name := fmt.Sprintf("seed %d: %+v with %v", seed, result, b.values.settings())
		running := b.values["TARGET"].Equal(auto)
		switch {
		case running && !b.values["SCALE"].Equal(b.values["SPAN"]):
			t.Errorf("%s: a mixture runs", name)
		case result.Outcome == AllNew && (!running || b.values["SCALE"].Int() != 2):
			t.Errorf("%s: it is not as wanted", name)
		case result.Outcome == AllOld && !b.values.equal(before):
			t.Errorf("%s: it is not as before", name)
		case result.Err != nil && running && strings.Contains(result.Err.Error(), "in OOS"):
			t.Errorf("%s: it is not in OOS", name)
		case result.Err != nil && !crossed:
			t.Errorf("%s: nobody had crossed it", name)
		}
	}
	if outcomes[AllNew] == 0 || outcomes[Mixed] == 0 || outcomes[Untouched] == 0 {
		t.Errorf("the seeds miss an outcome: %v", outcomes)
	}
}

func TestResumedBlockThatAnotherHostPutsBackIsHeldAgain(t *testing.T) {
	w := newWorld(t, 1)
	b := w.blocks[0]
	w.inject(map[int]writeFault{2: crashAfter, 3: func(_ *world, _ *block, _ item.Setting, arrive func() error) error {
		_, _ = b.set("LO", item.Int(9)), b.set("TARGET", auto)
		return arrive()
	}})
	w.apply(reRange)
	result, _ := w.resume()
	expect(t, result, Mixed, "another host has set LO to 9")
	b.expect("TARGET", oos)
}

func TestModeThatCannotBeComparedIsLeftToTheOperator(t *testing.T) {
	w := newWorld(t, 1)
	b := w.blocks[0]
	part := b.part(reRange.settings())
	part.Plan.Steps[0].Old = item.Int(0x0A) // Auto with a retained bit, as a DTM gives it
	w.inject(map[int]writeFault{2: crashAfter})
	w.run(Transaction{Parts: []Part{part}})
	b.values["TARGET"] = item.Text("Man")
	if resumptions, err := Resume(t.Context(), w.open()); err != nil || resumptions[0].Obstacle != "the block is in Man" {
		t.Errorf("got %+v, %v", resumptions, err)
	}
}
