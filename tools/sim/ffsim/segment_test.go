package ffsim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func addresses(s *ffsim.Segment) string {
	var found []byte
	nodes, _ := s.Live()
	for _, node := range nodes {
		found = append(found, node.Address)
	}
	return fmt.Sprintf("% x", found)
}

func TestSparesAppearAsDefaultAddressesComeFree(t *testing.T) {
	changes := 0
	s := ffsim.NewSegment(func() { changes++ })
	for serial := range 6 {
		must(s.Add(ffsim.DeviceConfig{Serial: serial}))
	}
	if got := addresses(s); got != "f8 f9 fa fb" || changes != 4 {
		t.Fatalf("%s after %d changes", got, changes)
	}
	for n, want := range []string{"20 f8 f9 fa fb", "20 21 f8 f9 fa fb", "20 21 22 f9 fa fb"} {
		id, tag := must(s.Identify(0xF8)).ID, fmt.Sprint("PT-", n)
		if err := s.SetTag(0xF8, id, tag); err != nil {
			t.Fatal(err)
		}
		if err := s.SetAddress(0xF8, id, tag, 0x20+uint8(n)); err != nil || addresses(s) != want {
			t.Fatalf("%s, %v; want %s", addresses(s), err, want)
		}
	}
	if got := must(s.Identify(0x22)).ID; got != "0000AA0002-PT-000005" {
		t.Error(got)
	}
}

func TestSystemManagementStateMachine(t *testing.T) {
	s := ffsim.NewSegment(nil)
	must(s.Add(ffsim.DeviceConfig{Tag: "OTHER", Address: 0x21}))
	d := must(s.Add(ffsim.DeviceConfig{Tag: "OLD", Address: 0x20}))
	id := d.Identity().ID
	for i, step := range []struct {
		err  error
		want string
	}{
		{s.SetTag(0x20, id, "NEW"), "invalid state"},
		{s.ClearTag(0x20, id), "invalid state"},
		{s.ClearAddress(0x20, id, "WRONG"), "PD tag mismatch"},
		{s.ClearAddress(0x20, "wrong", "OLD"), "device id mismatch"},
		{s.ClearAddress(0x20, id, "OLD"), "<nil>"},
		{s.ClearAddress(0x20, id, "OLD"), "does not answer"},
		{s.SetTag(0xF8, id, "NEW"), "invalid state"},
		{s.ClearTag(0xF8, id), "<nil>"},
		{s.SetAddress(0xF8, id, "NEW", 0x22), "invalid state"},
		{s.SetTag(0xF8, id, ""), "invalid tag"},
		{s.SetTag(0xF8, id, "NEW"), "<nil>"},
		{s.SetAddress(0xF8, id, "NEW", 0x21), "address in use"},
		{s.SetAddress(0xF8, id, "NEW", 0xF9), "invalid address"},
		{s.SetAddress(0xF8, id, "NEW", 0x22), "<nil>"},
	} {
		if got := fmt.Sprint(step.err); !strings.Contains(got, step.want) {
			t.Errorf("step %d: %s, want %s", i, got, step.want)
		}
	}
	if got := d.Identity(); got != (ffsim.Identity{ID: id, Tag: "NEW", Node: 0x22, State: ffsim.Operational}) {
		t.Errorf("%+v", got)
	}
}

func TestDeviceThatFindsItsAddressTakenMovesToADefaultOne(t *testing.T) {
	s := ffsim.NewSegment(nil)
	must(s.Add(ffsim.DeviceConfig{Tag: "HERE", Address: 0x20}))
	late := must(s.Add(ffsim.DeviceConfig{Tag: "LATE", Address: 0x20, Troubles: []ffsim.Trouble{ffsim.Unplugged}}))
	if err := late.Clear(ffsim.Unplugged); err != nil || addresses(s) != "20 f8" || late.Identity().State != ffsim.Initialised {
		t.Errorf("%s, %+v, %v", addresses(s), late.Identity(), err)
	}
}
