package dtm

import (
	"sync"
	"sync/atomic"
)

// maxIdleWorkers bounds the goroutines that are kept between requests.
const maxIdleWorkers = 512

// workers runs each task in a goroutine of its own, without waiting for one to
// come free. It uses goroutines again, since growing a new one's stack costs as
// much as passing a request on.
type workers struct {
	running sync.WaitGroup

	mu      sync.Mutex
	idle    []chan func() // the warmest last
	closing bool
}

func (w *workers) Go(task func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if last := len(w.idle) - 1; last >= 0 {
		w.idle[last] <- task
		w.idle = w.idle[:last]
		return
	}
	w.running.Go(func() {
		next := make(chan func(), 1)
		for task != nil {
			task()
			task = w.await(next)
		}
	})
}

// await returns the worker's next task, or nil if it is to end.
func (w *workers) await(next chan func()) func() {
	w.mu.Lock()
	if w.closing || len(w.idle) >= maxIdleWorkers {
		w.mu.Unlock()
		return nil
	}
	w.idle = append(w.idle, next)
	w.mu.Unlock()
	return <-next
}

// each calls task for 0 to count-1, up to maxParallel at a time, and waits for them.
func (w *workers) each(count int, task func(i int)) {
	var begun atomic.Int64
	var done sync.WaitGroup
	work := func() {
		defer done.Done()
		for i := int(begun.Add(1)); i <= count; i = int(begun.Add(1)) {
			task(i - 1)
		}
	}
	for range min(count, maxParallel) {
		done.Add(1)
		w.Go(work)
	}
	done.Wait()
}

// close waits for all tasks.
func (w *workers) close() {
	w.stop()
	w.running.Wait()
}

// stop ends the idle goroutines, and each other one once its task is done.
func (w *workers) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, next := range w.idle {
		close(next)
	}
	w.idle, w.closing = nil, true
}
