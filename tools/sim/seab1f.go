package sim

import "github.com/fdtframe/fdtframe/tools/sim/seab1fsim"

func startSEAB1F(config seab1fsim.Config, at site) (Bus, error) {
	config.Name, config.BusTime = stationPrefix(config.Name, at, "seab1f"), at.busTime
	return seab1fsim.Start(config, at.listen)
}

const seab1fDemoFile = `devices:
  SEAB-01:
    items:
      MV0_GAIN: 0.01
      MV0_UNIT: bar
`
