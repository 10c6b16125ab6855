package hsesim_test

import (
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

// BenchmarkBusTime reports the time per request as a multiple of the bus time,
// for a client that waits for each answer.
func BenchmarkBusTime(b *testing.B) {
	const busTime = 5 * time.Millisecond
	c := session(b, start(b, hsesim.Config{BusTime: busTime}))
	vcr := c.connect(1, firstNode, hsewire.ConnectFBAP)
	for b.Loop() {
		c.ok(hsewire.Status, vcr, nil)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(busTime), "x-bus-time")
}
