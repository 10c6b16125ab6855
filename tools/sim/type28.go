package sim

import "github.com/fdtframe/fdtframe/tools/sim/type28sim"

func startType28(config type28sim.Config, at site) (Bus, error) {
	config.Series = uint8(at.number)
	return type28sim.Start(config, at.listen)
}

const type28DemoFile = `devices:
  AUT-TT-01:
    items:
      HIGH_LIMIT: 85
      CYCLE: 50000
  AUT-DRV-05:
    items:
      RAMP_TIME: 2500
`
