package main

import (
	"testing"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
	"github.com/fdtframe/fdtframe/tools/sim"
)

func TestOverloadIsOutOfSpecification(t *testing.T) {
	plant, err := sim.Start(sim.Options{Text: "buses: {hse: {links: [{devices: [{tag: PT-1, hold: {1: 400}}]}]}}"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = plant.Close() })
	bus := dtmtest.New(t, hse.Plugin(), linkingdevice.Plugin(), plugin).Root("hse", dtm.Identity{Address: plant.Buses()["hse"]})
	block := bus.Find("linking-device", "").Find(transmitter.Name, "PT-1").Find(sensor.Name, "TB1")

	dtmtest.Eventually(t, "the overload is found", func() bool {
		findings, _ := block.Instance.(dtm.Diagnoser).Diagnose(t.Context())
		return len(findings) > 0 && findings[len(findings)-1].Code == "overload"
	})
}
