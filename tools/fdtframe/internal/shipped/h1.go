package shipped

import "github.com/fdtframe/fdtframe/plugins/h1"

func init() { register(h1.Plugin) }
