package hseclient

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

// simulated returns connections to n transmitters of the simulator, over a real socket.
func simulated(tb testing.TB, n int) (vcrs []*VCR, out uint32) {
	devices := make([]ffsim.DeviceConfig, n)
	for i := range devices {
		devices[i] = ffsim.DeviceConfig{Tag: fmt.Sprint("PT-", i), Address: uint8(0x20 + i)}
	}
	ld, err := hsesim.Start(hsesim.Config{OtherPort: true, Links: []hsesim.LinkConfig{{Devices: devices}}})
	if err != nil {
		tb.Fatal(err)
	}
	client := New(Config{Dial: UDP(ld.Addr())})
	tb.Cleanup(func() {
		client.Close()
		ld.Close()
	})
	self, err := client.Identify(tb.Context(), hsewire.DeviceAddress)
	if err != nil {
		tb.Fatal(err)
	}
	for _, device := range devices {
		address := hsewire.NodeAddress(self.Links[0].Link, device.Address, hsewire.SelectorManagement)
		vcr, err := client.Initiate(tb.Context(), SessionRequest{}, address, hsewire.Initiation{Option: hsewire.ConnectFBAP})
		if err != nil {
			tb.Fatal(err)
		}
		vcrs = append(vcrs, vcr)
	}
	if out, err = ld.Devices()[0].Index("AI1/OUT"); err != nil {
		tb.Fatal(err)
	}
	return vcrs, out
}

func TestOverUDPASessionFollowsItsPortAndARefusalKeepsItsNumbers(t *testing.T) {
	vcrs, out := simulated(t, 1)
	if data, err := vcrs[0].Read(t.Context(), out); err != nil || len(data) != 5 {
		t.Errorf("OUT is %x, %v", data, err)
	}
	if _, err := vcrs[0].Read(t.Context(), 60000); fault.KindOf(err) != fault.Refused || !RefusedWith(err, hsewire.ObjectNonExistent) {
		t.Errorf("a missing object gave %v", err)
	}
}

func BenchmarkReadsOn16Connections(b *testing.B) {
	vcrs, out := simulated(b, 16)
	var left atomic.Int64
	var readers sync.WaitGroup
	left.Store(int64(b.N))
	b.ReportAllocs()
	b.ResetTimer()
	for _, vcr := range vcrs {
		readers.Go(func() {
			for left.Add(-1) >= 0 {
				if _, err := vcr.Read(b.Context(), out); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	readers.Wait()
}
