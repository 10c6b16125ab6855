package shipped

import "github.com/fdtframe/fdtframe/plugins/linkingdevice"

func init() { register(linkingdevice.Plugin) }
