// Package shipped gives a program the plugins that come with fdtframe: every bus, with its device and block DTMs.
package shipped

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/h1"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
	"github.com/fdtframe/fdtframe/plugins/seab1f"
	"github.com/fdtframe/fdtframe/plugins/slmp"
	"github.com/fdtframe/fdtframe/plugins/type18"
	"github.com/fdtframe/fdtframe/plugins/type18device"
	"github.com/fdtframe/fdtframe/plugins/type28"
)

// Init makes this executable the home of the shipped plugins and of the program's own, and
// returns their names for frame.Options.Shipped. An own plugin replaces a shipped one of its name.
//
// Call it first in main, or in TestMain. The frame runs each plugin by starting the executable again
// with the arguments "plugin serve NAME". In that process Init serves the plugin and never returns,
// and whatever came before it would run once for each plugin.
func Init(own ...dtm.Plugin) (names []string) {
	plugins := map[string]dtm.Plugin{}
	for _, plugin := range slices.Concat(Plugins(), own) {
		plugins[plugin.Name] = plugin
	}
	names = slices.Sorted(maps.Keys(plugins))
	if args := os.Args; len(args) == 4 && args[1] == "plugin" && args[2] == "serve" {
		plugin, known := plugins[args[3]]
		if !known {
			fmt.Fprintf(os.Stderr, "no shipped plugin is named %q; there are %s\n", args[3], strings.Join(names, ", "))
			os.Exit(2)
		}
		dtm.Serve(plugin)
		os.Exit(0)
	}
	return names
}

// Plugins returns every shipped plugin, sorted by name.
func Plugins() []dtm.Plugin {
	return []dtm.Plugin{
		ffblocks.Plugin(),
		ffdevice.Plugin(),
		h1.Plugin(),
		hse.Plugin(),
		linkingdevice.Plugin(),
		seab1f.Plugin(),
		slmp.Plugin(),
		type18.Plugin(),
		type18device.Plugin(),
		type28.Plugin(),
	}
}
