package shipped

import "github.com/fdtframe/fdtframe/plugins/type28"

func init() { register(type28.Plugin) }
