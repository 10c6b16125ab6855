package commdtm

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// registry holds the middle and bottom layers that a protocol can stand on, by name.
type registry map[string]LayerType

// newRegistry adds a plugin's own layers to the standard ones, which they may replace.
func newRegistry(own []LayerType) (registry, error) {
	r := registry{}
	for _, kind := range slices.Concat([]LayerType{udpType, tcpType, serialType, pcapType, faultType}, own) {
		if kind.New == nil || kind.Name == "" || kind.Name != strings.ToLower(kind.Name) {
			return nil, fmt.Errorf("layer %q needs a name in lower case and a New", kind.Name)
		}
		r[kind.Name] = kind
	}
	return r, nil
}

// find returns the type of a layer that the protocol can have at that place.
func (r registry) find(p Protocol, name string, bottom bool) (LayerType, error) {
	fits := func(name string) bool {
		kind, known := r[name]
		standardBottom := name == UDP || name == TCP || name == Serial
		return known && kind.Bottom == bottom && (!standardBottom || slices.Contains(p.Transports, name))
	}
	if fits(name) {
		return r[name], nil
	}
	place := "middle"
	if bottom {
		place = "bottom"
	}
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(r)), func(name string) bool { return !fits(name) })
	return LayerType{}, ErrInvalidID.errorf("%q is no %s layer of %s, which has %s", name, place, p.Name, strings.Join(others, ", "))
}

// build checks a layer's options and returns its opener.
func build(kind LayerType, options *Options, below Opener) (Opener, error) {
	open, err := kind.New(options, below)
	switch {
	case options.Err() != nil:
		return nil, options.Err()
	case err != nil && Worst(err) == Nothing:
		return nil, ErrInvalidID.errorf("%s: %w", kind.Name, err)
	}
	return open, err
}
