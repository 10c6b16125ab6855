package dtm

import (
	"sync/atomic"
	"testing"
	"time"
)

func TestWorkersNeverMakeATaskWaitForAnother(t *testing.T) {
	var w workers
	t.Cleanup(w.close)
	for range 2 { // the second time on goroutines that were kept
		var started atomic.Int32
		all := make(chan struct{})
		for range 2 * maxIdleWorkers {
			w.Go(func() {
				if started.Add(1) == 2*maxIdleWorkers {
					close(all)
				}
				await(t.Context(), all)
			})
		}
		select {
		case <-all:
		case <-time.After(time.Minute):
			t.Fatalf("only %d tasks ran at once", started.Load())
		}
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
