package acceptance

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
)

var (
	soak      = flag.Bool("soak", false, "run the reliability tests at full length")
	firstSeed = flag.Uint64("seed", 1, "the first seed of the reliability tests")
)

func shortOrLong[T any](short, long T) T {
	if *soak {
		return long
	}
	return short
}

// report logs a line for the summary of make soak.
func report(t *testing.T, format string, args ...any) {
	t.Helper()
	t.Logf("figures of %s: %s", strings.TrimPrefix(t.Name(), "Test"), fmt.Sprintf(format, args...))
}

// tally sums up what the seeds of one test have met.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (y *tally) count(what string, n int) {
	y.mu.Lock()
	defer y.mu.Unlock()
	y.counts[what] += n
}

// trial is one seed of a test.
type trial struct {
	*rand.Rand
	*tally
	seed uint64
}

// eachSeed runs a subtest for each seed, so that -run can repeat one.
func eachSeed(t *testing.T, short, long uint64, test func(*testing.T, trial)) {
	outcomes, met := &tally{counts: map[string]int{}}, &tally{counts: map[string]int{}}
	t.Cleanup(func() {
		var figures string
		for _, what := range slices.Sorted(maps.Keys(met.counts)) {
			figures += fmt.Sprintf("; %s %d", what, met.counts[what])
		}
		report(t, "%d of %d seeds passed%s", outcomes.counts["passed"], outcomes.counts["ran"], figures)
	})
	for n := range shortOrLong(testenv.Size(short, 3*short), long) {
		seed := *firstSeed + n
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			t.Cleanup(func() {
				if outcomes.count("ran", 1); !t.Failed() {
					outcomes.count("passed", 1)
				}
			})
			test(t, trial{rand.New(rand.NewPCG(seed, 0)), met, seed})
		})
	}
}

// status waits for a command that may go either way.
func (c *command) status() int {
	_ = c.Wait()
	return c.ProcessState.ExitCode()
}
