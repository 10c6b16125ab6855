package sim

import (
	"time"

	"github.com/fdtframe/fdtframe/tools/sim/simfile"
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
}

var kinds = map[string]kind{}

// demoFiles holds, by kind of bus, a plant file that changes something on that
// bus of the demo plant. Each bus adds its own beside its call of register.
var demoFiles = map[string]string{}

// register adds a type of bus to the demo plant, under the key name, and to
// simulation files, where C is what its section holds besides the keys that
// every bus has. Each bus calls it from the init function of its own file.
func register[C any](name string, demo func() C, start func(C, site) (Bus, error)) {
	kinds[name] = kind{
		demo: func(at site) (Bus, error) { return start(demo(), at) },
		decode: func(section *yaml.Node) (starter, error) {
			var config C
			if err := simfile.Decode(section, &config); err != nil {
				return nil, err
			}
			return func(at site) (Bus, error) { return start(config, at) }, nil
		},
	}
}
