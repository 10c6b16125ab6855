package acceptance

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/tools/sim"
)

// plugins returns the process ids of a command's plugins, by name.
func (c *command) plugins() map[string]int {
	found := map[string]int{}
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		status, _ := os.ReadFile(process + "/status")
		args, _ := os.ReadFile(process + "/cmdline")
		_, name, isPlugin := strings.Cut(strings.TrimRight(string(args), "\x00"), "\x00plugin\x00serve\x00")
		if isPlugin && strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", c.Process.Pid)) {
			found[name], _ = strconv.Atoi(filepath.Base(process))
		}
	}
	return found
}

func alive(pid int) bool {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return err == nil && !strings.Contains(string(status), "State:\tZ")
}

func TestAKilledFrameLeavesNoPluginAndTheNextApplyFinishesItsRun(t *testing.T) {
	t.Parallel()
	for name, next := range map[string]string{"the same file": "plant.yaml", "another file": "other.yaml"} {
		t.Run(name, func(t *testing.T) {
			s := rerangeSite(t, 2)
			s.file("other.yaml", "devices: {PT-0002: {blocks: {AI1: {HI_PRI: 3}}}}")
			reached, release := s.holdAt("PT-0001", "AI1/OUT_SCALE")
			apply := s.start(applyAll...)
			<-reached
			plugins := apply.plugins()
			if len(plugins) != 4 {
				t.Errorf("the plugins are %v", plugins)
			}
			s.must(apply.Process.Kill())
			apply.exits(-1)
			release()
			for name, pid := range plugins {
				dtmtest.Eventually(t, name+" has gone", func() bool { return !alive(pid) })
			}
			s.holds("PT-0001", "AI1/MODE_BLK.TARGET", "OOS")
			s.run(0, "read", "PT-0002/AI1/OUT").says("plant.yaml", "PT-0001/AI1")
			s.run(1, "write", "PT-0001/AI1/MODE_BLK.TARGET", "Auto", "--yes").says("half configured")
			s.run(0, "audit").says("PT-0001/AI1/OUT_SCALE")
			s.run(0, "apply", next, "--yes")
			s.holds("PT-0001", append(reranged, "AI1/MODE_BLK.ACTUAL", "Auto")...)
			if after := s.run(0, "plan", "plant.yaml", "--check"); after.stderr.String() != "" {
				t.Errorf("the run is still named: %s", after.output())
			}
		})
	}
}

func TestAKilledPluginIsNamedAndRestarted(t *testing.T) {
	t.Parallel()
	for _, plugin := range []string{"hse", "linking-device", "ff-device", "ff-blocks"} {
		t.Run(plugin, func(t *testing.T) {
			s := rerangeSite(t, 1)
			reached, release := s.holdAt("PT-0001", "AI1/OUT_SCALE")
			apply := s.start(applyAll...)
			<-reached
			pid := apply.plugins()[plugin]
			if pid == 0 {
				t.Fatalf("%s is not among %v", plugin, apply.plugins())
			}
			s.must(syscall.Kill(pid, syscall.SIGKILL))
			release()
			apply.exits(0).says("plugin " + plugin)
			s.holds("PT-0001", reranged...)
			if count := strings.Count(written(s.Device("PT-0001")), "OUT_SCALE"); count != 1 {
				t.Errorf("the write in flight ran %d times", count)
			}
		})
	}
}

func TestAPluginKilledWhileComparingCostsNoDevice(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1, BusTime: 50 * time.Millisecond})
	s.file("plant.yaml", rerange)
	s.run(0, "scan")
	apply := s.start(applyAll...)
	var pid int
	dtmtest.Eventually(t, "the BTMs have started", func() bool { pid = apply.plugins()["ff-blocks"]; return pid != 0 })
	before := s.HSE("hse").Requests()[0]
	dtmtest.Eventually(t, "they read the device", func() bool { return s.HSE("hse").Requests()[0] > before })
	s.must(syscall.Kill(pid, syscall.SIGKILL))
	apply.exits(0)
	s.holds("PT-0001", reranged...)
}

func TestAnInterruptFinishesTheBlockInHandAndASecondApplyIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t, sim.Options{Devices: 1})
	s.file("plant.yaml", rerange+"      AI2: {XD_SCALE.EU_100: 50}\n")
	reached, release := s.holdAt("PT-0001", "AI1/OUT_SCALE")
	apply := s.start(append(applyAll, "--timeout", "1m")...)
	<-reached
	s.run(1, applyAll...).says("plant.yaml", strconv.Itoa(apply.Process.Pid))
	s.must(apply.Process.Signal(os.Interrupt))
	dtmtest.Eventually(t, "apply says that it stops", func() bool { return strings.Contains(apply.stderr.String(), "in hand") })
	release()
	apply.exits(1).says("PT-0001/AI2", "not started")
	s.holds("PT-0001", append(reranged, "AI2/XD_SCALE.EU_100", "100", "AI2/MODE_BLK.TARGET", "Auto")...)
}
