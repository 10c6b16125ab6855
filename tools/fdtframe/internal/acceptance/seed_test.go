package acceptance

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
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

// eachSeed runs a subtest for each seed, so that -run can repeat one.
func eachSeed(t *testing.T, short, long uint64, test func(t *testing.T, seed uint64, random *rand.Rand)) {
	for n := range shortOrLong(short, long) {
		seed := *firstSeed + n
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			test(t, seed, rand.New(rand.NewPCG(seed, 0)))
		})
	}
}

// status waits for a command that may go either way.
func (c *command) status() int {
	_ = c.Wait()
	return c.ProcessState.ExitCode()
}
