// Package h1 is the communication DTM for a direct FOUNDATION Fieldbus H1 link.
package h1

import (
	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

var protocol = commdtm.Protocol{
	Name:       "h1",
	Options:    []string{"role", "node", "timeout", "keepalive", "macrocycle", "fun", "nun"},
	Transports: []string{commdtm.TCP, commdtm.Serial},
	Split:      h1wire.Split,
	Defaults:   map[string]string{"serial.baud": "115200"},
	Offers:     []dtm.Category{{ID: ff.CategoryH1, Name: "FF H1"}},
}

// Plugin returns the plugin, which serves buses such as h1://127.0.0.1:41001 and h1:///dev/ttyUSB0.
func Plugin() dtm.Plugin {
	h1 := protocol.Type("FF H1 communication", newBus)
	h1.Level, h1.Decode = "H1-3", decode
	return dtm.Plugin{Name: "h1", Version: "1.0.0", Vendor: "fdtframe", Types: []dtm.Type{h1}}
}
