package dtm

import (
	"sync"
	"sync/atomic"
	"testing"
)

func TestWorkersNeverMakeATaskWaitForAnother(t *testing.T) {
	var w workers
	defer w.close()
	for range 2 { // the second time on goroutines that were kept
		var all sync.WaitGroup
		all.Add(2 * maxIdleWorkers)
		for range 2 * maxIdleWorkers {
			w.Go(func() { all.Done(); all.Wait() })
		}
		all.Wait()
	}
}

func TestWorkersRunEachTaskOnceEvenAfterAStop(t *testing.T) {
	var w workers
	defer w.close()
	runs := make([]atomic.Int32, 3*maxParallel)
	w.each(len(runs), func(i int) { runs[i].Add(1) })
	w.stop()
	w.each(len(runs), func(i int) { runs[i].Add(1) })
	for i := range runs {
		if got := runs[i].Load(); got != 2 {
			t.Fatalf("task %d ran %d times in two rounds", i, got)
		}
	}
}
