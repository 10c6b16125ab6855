package shipped

import "github.com/fdtframe/fdtframe/plugins/hse"

func init() { register(hse.Plugin) }
