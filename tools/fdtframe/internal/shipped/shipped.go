// Package shipped lists the plugins inside the fdtframe executable. Each adds
// itself from a file of its own.
package shipped

import (
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
)

var constructors []func() dtm.Plugin

func register(plugin func() dtm.Plugin) { constructors = append(constructors, plugin) }

// Plugins returns every shipped plugin, sorted by name.
func Plugins() []dtm.Plugin {
	plugins := make([]dtm.Plugin, len(constructors))
	for i, construct := range constructors {
		plugins[i] = construct()
	}
	slices.SortFunc(plugins, func(a, b dtm.Plugin) int { return strings.Compare(a.Name, b.Name) })
	return plugins
}
