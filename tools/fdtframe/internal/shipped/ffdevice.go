package shipped

import "github.com/fdtframe/fdtframe/plugins/ffdevice"

func init() { register(ffdevice.Plugin) }
