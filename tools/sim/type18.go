package sim

import "github.com/fdtframe/fdtframe/tools/sim/type18sim"

func startType18(config type18sim.Config, at site) (Bus, error) {
	config.Name = stationPrefix(config.Name, at, "type18")
	return type18sim.Start(config, at.listen)
}

const type18DemoFile = `devices:
  CCL-01:
    items:
      RY3: true
  CCL-05:
    items:
      RWwA: 1200
`

// stationPrefix keeps tags apart where a plant has several buses of one kind,
// since stations have no tags of their own.
func stationPrefix(given string, at site, kind string) string {
	if given != "" || at.key == kind {
		return given
	}
	return at.key
}
