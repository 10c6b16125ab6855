// Package hse is the communication DTM for FOUNDATION Fieldbus HSE.
package hse

import (
	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

var protocol = commdtm.Protocol{
	Name:       "hse",
	Options:    []string{"timeout", "keepalive", "window", "version", "discover", "listen"},
	Transports: []string{commdtm.UDP, commdtm.TCP},
	Port:       hsewire.PortFMS,
	Split:      split,
	Offers:     []dtm.Category{{ID: ff.CategoryHSE, Name: "FF HSE"}},
}

// Plugin returns the plugin, which serves buses such as hse://192.0.2.10.
func Plugin() dtm.Plugin {
	hse := protocol.Type("FF HSE communication", newBus)
	hse.Level, hse.Decode = "HSE-7", decode
	return dtm.Plugin{Name: "hse", Version: "1.0.0", Vendor: "fdtframe", Types: []dtm.Type{hse}}
}

// split cuts a stream into messages by their length fields.
func split(data []byte, _ bool) (advance int, message []byte, err error) {
	if len(data) < hsewire.HeaderSize {
		return 0, nil, nil
	}
	size, err := hsewire.Size(data)
	if err != nil || size > len(data) {
		return 0, nil, err
	}
	return size, data[:size], nil
}
