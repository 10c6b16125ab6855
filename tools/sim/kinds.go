package sim

import (
	"time"

	"github.com/fdtframe/fdtframe/tools/sim/seab1fsim"
	"github.com/fdtframe/fdtframe/tools/sim/simfile"
	"github.com/fdtframe/fdtframe/tools/sim/slmpsim"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
	"github.com/fdtframe/fdtframe/tools/sim/type28sim"
	"go.yaml.in/yaml/v3"
)

// Bus is a running simulated bus.
type Bus interface {
	// URL is what a user gives to --bus.
	URL() string
	// Close stops the bus and waits for its goroutines.
	Close() error
}

// site is what the plant tells a bus that it starts.
type site struct {
	key     string        // the bus's key in the plant
	number  int           // counts the buses of a file or a generated plant from 1; 0 in the demo plant
	listen  string        // a loopback address; port 0 asks for a free one
	busTime time.Duration // how long a request occupies the line
	dir     string        // the folder that paths in the simulation file start from
}

// starter starts a bus whose configuration is already known.
type starter func(site) (Bus, error)

// kind is one type of bus.
type kind struct {
	demo   starter
	decode func(section *yaml.Node) (starter, error)
	// demoFile is a plant file that changes something on this bus of the demo plant, or is empty.
	demoFile string
}

// kinds lists the types of bus, by their keys in the demo plant and in simulation files.
var kinds = map[string]kind{
	"h1":     newKind(h1Demo, startH1, h1DemoFile),
	"hse":    newKind(hseDemo, startHSE, hseDemoFile),
	"seab1f": newKind(seab1fsim.Demo, startSEAB1F, seab1fDemoFile),
	"slmp":   newKind(slmpsim.Demo, startSLMP, ""), // its outputs are off, so a file could change nothing
	"type18": newKind(type18sim.Demo, startType18, type18DemoFile),
	"type28": newKind(type28sim.Demo, startType28, type28DemoFile),
}

// newKind makes a type of bus. C is what its section of a simulation file holds,
// besides the keys that every bus has.
func newKind[C any](demo func() C, start func(C, site) (Bus, error), demoFile string) kind {
	return kind{
		demoFile: demoFile,
		demo:     func(at site) (Bus, error) { return start(demo(), at) },
		decode: func(section *yaml.Node) (starter, error) {
			var config C
			if err := simfile.Decode(section, &config); err != nil {
				return nil, err
			}
			return func(at site) (Bus, error) { return start(config, at) }, nil
		},
	}
}
