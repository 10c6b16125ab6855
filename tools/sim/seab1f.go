package sim

import "github.com/fdtframe/fdtframe/tools/sim/seab1fsim"

func init() {
	register("seab1f", seab1fsim.Demo, func(config seab1fsim.Config, at site) (Bus, error) {
		config.Name, config.BusTime = stationPrefix(config.Name, at, "seab1f"), at.busTime
		return seab1fsim.Start(config, at.listen)
	})
	demoFiles["seab1f"] = `devices:
  SEAB-01:
    items:
      MV0_GAIN: 0.01
      MV0_UNIT: bar
`
}
