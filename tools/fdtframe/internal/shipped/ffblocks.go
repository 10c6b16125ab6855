package shipped

import "github.com/fdtframe/fdtframe/plugins/ffblocks"

func init() { register(ffblocks.Plugin) }
