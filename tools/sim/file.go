package sim

import (
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
	"github.com/fdtframe/fdtframe/tools/sim/simfile"
	"go.yaml.in/yaml/v3"
)

const (
	fileVersion = 1
	maxBuses    = 1024
)

// readFile plans the buses of the simulation file at path.
func readFile(path string) ([]planned, error) {
	text, err := textfile.ReadFile(path, simfile.MaxSize)
	if err != nil {
		return nil, err
	}
	buses, err := parseFile([]byte(text.Content))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i := range buses {
		buses[i].dir, buses[i].file = filepath.Dir(path), path
	}
	return buses, nil
}

func parseFile(text []byte) ([]planned, error) {
	root, err := simfile.Parse(text)
	if err != nil {
		return nil, err
	}
	file := struct {
		Line    simfile.Line
		Version int       `yaml:"version"`
		Buses   yaml.Node `yaml:"buses"`
	}{Version: fileVersion}
	switch err := simfile.Decode(root, &file); {
	case file.Version != fileVersion:
		return nil, file.Line.Errorf("version %d is not supported; this program reads version %d", file.Version, fileVersion)
	case err != nil:
		return nil, err
	case file.Buses.Kind != yaml.MappingNode || len(file.Buses.Content) == 0:
		return nil, file.Line.Errorf(`"buses" must name at least one bus, as in "buses: {hse: {demo: true}}"`)
	case len(file.Buses.Content) > 2*maxBuses:
		return nil, file.Line.Errorf("more than the limit of %d buses", maxBuses)
	}
	var buses []planned
	for key, section := range simfile.Pairs(&file.Buses) {
		bus, err := parseBus(key, section)
		if err != nil {
			return nil, err
		}
		bus.number = len(buses) + 1
		buses = append(buses, bus)
	}
	return buses, nil
}

// sharedKeys are the keys that the section of every bus may hold.
type sharedKeys struct {
	Kind    string        `yaml:"kind"`
	Demo    bool          `yaml:"demo"`
	Listen  string        `yaml:"listen"`
	BusTime time.Duration `yaml:"bus_time"`
}

func parseBus(key, section *yaml.Node) (planned, error) {
	line := simfile.Line(key.Line)
	if section.Kind != yaml.MappingNode {
		return planned{}, line.Errorf("bus %q needs keys with values, such as \"demo: true\"", key.Value)
	}
	sharedPart, ownPart := splitSection(section)
	var shared sharedKeys
	if err := simfile.Decode(sharedPart, &shared); err != nil {
		return planned{}, err
	}
	if shared.Kind == "" {
		shared.Kind = kindOfKey(key.Value)
	}
	k, err := findKind(shared.Kind)
	if err != nil {
		return planned{}, line.Errorf(`bus %q needs a "kind": %w`, key.Value, err)
	}
	bus := planned{site: site{key: key.Value, busTime: shared.BusTime}, start: k.demo}
	if shared.Listen != "" {
		if bus.listen, err = loopbackAddress(shared.Listen); err != nil {
			return planned{}, line.Errorf("%w", err)
		}
	}
	switch {
	case shared.BusTime < 0:
		err = line.Errorf("bus_time must not be negative")
	case !shared.Demo:
		bus.start, err = k.decode(ownPart)
	case len(ownPart.Content) > 0:
		extra := ownPart.Content[0]
		err = simfile.Line(extra.Line).Errorf(`%q cannot be combined with "demo: true"`, extra.Value)
	}
	return bus, err
}

func splitSection(section *yaml.Node) (shared, own *yaml.Node) {
	shared = &yaml.Node{Kind: yaml.MappingNode, Line: section.Line}
	own = &yaml.Node{Kind: yaml.MappingNode, Line: section.Line}
	for key, value := range simfile.Pairs(section) {
		switch key.Value {
		case "kind", "demo", "listen", "bus_time":
			shared.Content = append(shared.Content, key, value)
		default:
			own.Content = append(own.Content, key, value)
		}
	}
	return shared, own
}

// kindOfKey reads "hse2" as a bus of the kind "hse".
func kindOfKey(key string) string {
	for name := range kinds {
		if number, ok := strings.CutPrefix(key, name); ok && strings.Trim(number, "0123456789") == "" {
			return name
		}
	}
	return key
}
