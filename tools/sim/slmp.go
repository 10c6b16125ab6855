package sim

import "github.com/fdtframe/fdtframe/tools/sim/slmpsim"

// The demo has no plant file for this bus, since its outputs are off.
func init() {
	register("slmp", slmpsim.Demo, func(config slmpsim.Config, at site) (Bus, error) {
		config.Name = stationPrefix(config.Name, at, "slmp")
		return slmpsim.Start(config, at.listen)
	})
}
