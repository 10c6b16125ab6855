package acceptance

import (
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
	"github.com/fdtframe/fdtframe/tools/sim/ffsim"
)

func TestTheAdviceForAWronglyTaggedDeviceWorks(t *testing.T) {
	t.Parallel()
	const wrong = "0000AA0003-TT-000001"
	s := linksSite(t, "{serial: 1, model: temperature}, {serial: 2}, {serial: 3}, {serial: 4}, {serial: 5}")
	const row = "devices:\n  PT-1: {segment: 1, " + pressureModel + "}\n"
	s.run(0, "match", s.file("plant.yaml", row), "PT-1=0001")
	s.run(1, applyAll...).says("STILL HAS THE TAG", "SPARE-1: {id: "+wrong+"}", "fewer than 4 wait on hse/0x0001")
	s.run(3, "match", "plant.yaml", "--check").says(wrong + " is of the model")
	s.run(3, "match", s.file("plant.yaml", row), "--check").says("the device with this tag does not fit: " + wrong)
	s.run(3, "match", "plant.yaml", "PT-1=0002", "--check").says("1 id written", "the tag PT-1 is in use by "+wrong)
	s.file("plant.yaml", s.textOf("plant.yaml")+"  SPARE-1: {id: "+wrong+"}\n  PT-3: {id: "+serial(3)+"}\n")
	s.run(0, "match", "plant.yaml", "--check")
	s.run(0, applyAll...)
	s.tagsAre("SPARE-1 PT-1 PT-3 - -")
}

func TestMatchRestoresIDsAndRenames(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{tag: PT-1, serial: 1}, {tag: PT-2, serial: 2}, {tag: PT-3, serial: 3}")
	s.file("plant.yaml", "devices:\n  PT-11: {segment: 1}\n  PT-2: {segment: 1}\n  pt-3: {segment: 1}\n")
	s.run(2, "match", "plant.yaml", "PT-11=0001").says("give its whole id")
	s.run(2, "match", "plant.yaml", "PT-11="+serial(2)).says("is PT-2 already")
	s.run(0, "match", "plant.yaml", "--only", "PT-2").says("1 id written", "1 device still without one, 1 of them outside --only")
	s.run(0, "match", "plant.yaml", "PT-11="+serial(1), "--check").says("is in use as PT-1, and apply will rename it")
	if text := s.textOf("plant.yaml"); !strings.Contains(text, "PT-2: {id: "+serial(2)) || strings.Contains(text, serial(3)) {
		t.Errorf("the file became:\n%s", text)
	}
	s.run(0, applyAll...)
	s.tagsAre("PT-11 PT-2 PT-3")
}

func TestPlanRefusesASwapButNotAChain(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{tag: A, serial: 1, address: 0x20}, {tag: B, serial: 2, address: 0x21}, {tag: C, serial: 3}")
	tags := func(a, b, c string) string {
		return "devices: {" + a + ": {id: " + serial(1) + "}, " + b + ": {id: " + serial(2) + "}, " + c + ": {id: " + serial(3) + "}}"
	}
	for _, swap := range []string{tags("B", "A", "C"), tags("B", "C", "A"), "devices: {A: {address: 0x21}, B: {address: 0x20}}"} {
		s.run(2, "plan", s.file("plant.yaml", swap)).says("in two steps")
	}
	s.file("plant.yaml", tags("B", "C", "D"))
	s.run(0, applyAll...)
	s.tagsAre("B C D")
}

func TestAMissingDeviceMayBeTheSilentNode(t *testing.T) {
	t.Parallel()
	s := linksSite(t, "{tag: PT-9, serial: 9, address: 0x20}", "")
	s.must(s.Device("PT-9").Stage(ffsim.Silent))
	s.file("plant.yaml", "devices:\n  PT-9: {segment: 1}\n  PT-8: {segment: 2}\n")
	const hint = "it may be the node that does not answer at address 0x20 on hse/0x0001"
	s.run(1, applyAll...).says("line 2: it has no id yet, and no device that answers has its tag; "+hint, "line 3: it has no id yet, and no device has its tag")
}

func TestCheckSaysWhatItCannotPass(t *testing.T) {
	t.Parallel()
	s := &site{t: t, dir: t.TempDir(), added: true}
	s.file("plant.yaml", "devices: {PT-1: {id: 0000AA0003-TT-000001, model: 3051S}}")
	s.run(3, s.withDeviceFiles("check", "plant.yaml")...).says("is that of a Temperature transmitter, not a 3051S")
	s.run(0, "check", "plant.yaml").says("No value was checked")
	s.run(3, "check", s.file("index.csv", "Tag,Service,Range Min,Range Max\nPT-1,Inlet,0,600\n")).says("fdtframe import")
}

func TestDoctorCountsLinksOnceAndBlamesNoBusForAMistypedTag(t *testing.T) {
	s := unconnectedSite(t, sim.Options{Text: "buses: {hse: {habits: {all: true}, links: [{devices: [{tag: PT-1, serial: 1}]}]}}"})
	e := s.doctor(3, s.Buses()["hse"], "--only", "NOPE")
	if text := strings.Join(e.Lines(), "\n"); e.Verdict != "devices-fail" || !strings.Contains(text, "H1 links: 1\n") || strings.Contains(text, "tried") {
		t.Errorf("got %s:\n%s", e.Verdict, text)
	}
}
