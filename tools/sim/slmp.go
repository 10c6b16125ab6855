package sim

import "github.com/fdtframe/fdtframe/tools/sim/slmpsim"

func startSLMP(config slmpsim.Config, at site) (Bus, error) {
	config.Name = stationPrefix(config.Name, at, "slmp")
	return slmpsim.Start(config, at.listen)
}
