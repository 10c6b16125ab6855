package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/tools/sim"
)

// TestMain lets the test program stand in for the example, and so for its plugins.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && !strings.HasPrefix(os.Args[1], "-") {
		main()
		return
	}
	m.Run()
}

func TestTheExampleReadsThroughTheShippedPlugins(t *testing.T) {
	plant, err := sim.Start(sim.Options{Only: []string{"hse", "type28"}})
	if err != nil {
		t.Fatal(err)
	}
	defer plant.Close()
	if err := plant.Device("PT-101").Set("AI1/HI_LIM", "8.5"); err != nil {
		t.Fatal(err)
	}
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{[]string{plant.Buses()["hse"], "PT-101/AI1/HI_LIM"}, 0, `PT-101/AI1/HI_LIM.*8\.5.*kPa`},
		{[]string{plant.Buses()["type28"], "AUT-TT-01/LOCATION"}, 0, `tank 1`},
		{[]string{"plugin", "serve", "hsee"}, 2, `no shipped plugin is named "hsee"; there are ff-blocks, `},
	} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], c.args...)
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != c.status || !regexp.MustCompile(c.want).Match(output) {
			t.Errorf("%q gives %v:\n%s", c.args, err, output)
		}
	}
}
