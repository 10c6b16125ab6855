package shipped

import "github.com/fdtframe/fdtframe/plugins/type18"

func init() { register(type18.Plugin) }
