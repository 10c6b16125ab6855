// Package shipped lists the plugins inside the fdtframe executable.
package shipped

import (
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/plugins/ffblocks"
	"github.com/fdtframe/fdtframe/plugins/ffdevice"
	"github.com/fdtframe/fdtframe/plugins/h1"
	"github.com/fdtframe/fdtframe/plugins/hse"
	"github.com/fdtframe/fdtframe/plugins/linkingdevice"
	"github.com/fdtframe/fdtframe/plugins/seab1f"
	"github.com/fdtframe/fdtframe/plugins/slmp"
	"github.com/fdtframe/fdtframe/plugins/type18"
	"github.com/fdtframe/fdtframe/plugins/type18device"
	"github.com/fdtframe/fdtframe/plugins/type28"
)

// Plugins returns every shipped plugin, sorted by name.
func Plugins() []dtm.Plugin {
	return []dtm.Plugin{
		ffblocks.Plugin(),
		ffdevice.Plugin(),
		h1.Plugin(),
		hse.Plugin(),
		linkingdevice.Plugin(),
		seab1f.Plugin(),
		slmp.Plugin(),
		type18.Plugin(),
		type18device.Plugin(),
		type28.Plugin(),
	}
}
