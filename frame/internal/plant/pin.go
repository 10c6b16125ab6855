package plant

import (
	"context"
	"errors"
	"slices"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/catalog"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Using returns the nodes whose DTM is one of a plugin's, installed or not.
func (p *Plant) Using(plugin string) []*Node {
	return slices.DeleteFunc(p.Tree(p.Roots()...), func(n *Node) bool { return n.Info().Plugin != plugin })
}

// Repin moves every node of a plugin to another of its versions, or none. Their
// data sets are upgraded when they are next opened.
func (p *Plant) Repin(ctx context.Context, to *catalog.Entry) error {
	nodes := p.Using(to.Name)
	p.release(ctx, nodes) // which saves them in the old version's format
	types := make([]*catalog.Type, len(nodes))
	for i, n := range nodes {
		at := slices.IndexFunc(to.Types(), func(t *catalog.Type) bool { return t.GetName() == n.Info().Type })
		if at < 0 {
			return fault.New(fault.Invalid, "%s needs the DTM %s, which %s %s does not have", n.Path(), n.Info().Type, to.Name, to.Version())
		}
		types[i] = to.Types()[at]
		stored, err := p.store.DataSet(ctx, n.ID)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		if stored.Format > types[i].DataFormat() {
			return fault.New(fault.Invalid, "%s has a data set of format %d, and %s %s reads up to %d",
				n.Path(), stored.Format, to.Name, to.Version(), types[i].DataFormat())
		}
	}
	var changes edits
	p.mu.Lock()
	p.catalog.Pin(to)
	for i, n := range nodes {
		old := n.Info()
		info := *old
		info.use(types[i])
		info.epoch++
		p.set(n, &info)
		changes = append(changes, edited{n, old})
	}
	p.mu.Unlock()
	p.usePackagedFiles()
	return p.store.Update(changes.put)
}
