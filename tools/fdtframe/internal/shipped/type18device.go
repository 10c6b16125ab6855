package shipped

import "github.com/fdtframe/fdtframe/plugins/type18device"

func init() { register(type18device.Plugin) }
