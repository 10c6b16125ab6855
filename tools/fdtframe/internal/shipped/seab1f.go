package shipped

import "github.com/fdtframe/fdtframe/plugins/seab1f"

func init() { register(seab1f.Plugin) }
