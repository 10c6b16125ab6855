package shipped

import "github.com/fdtframe/fdtframe/plugins/slmp"

func init() { register(slmp.Plugin) }
