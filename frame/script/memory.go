package script

import (
	"context"
	"fmt"
	"runtime"
	"runtime/metrics"
	"time"
)

// memoryLook is how often the heap is looked at. Starlark itself counts no allocations.
const memoryLook = 10 * time.Millisecond

func heapSize() uint64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// watchMemory calls stop once the process holds more than ceiling. It returns then, or when ctx ends.
func watchMemory(ctx context.Context, ceiling, limit uint64, stop func(reason string)) {
	ticker := time.NewTicker(memoryLook)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		size := heapSize()
		// Garbage does not count, but far past the limit there is no time to collect it first.
		if size > ceiling && size <= ceiling+3*limit {
			runtime.GC()
			size = heapSize()
		}
		if size > ceiling {
			stop(fmt.Sprintf("stopped at the memory limit of %d MiB", limit>>20))
			return
		}
	}
}
