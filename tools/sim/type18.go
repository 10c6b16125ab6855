package sim

import "github.com/fdtframe/fdtframe/tools/sim/type18sim"

func init() {
	register("type18", type18sim.Demo, func(config type18sim.Config, at site) (Bus, error) {
		return type18sim.Start(config, at.listen)
	})
	demoFiles["type18"] = `devices:
  CCL-01:
    items:
      RY3: true
  CCL-05:
    items:
      RWwA: 1200
`
}
