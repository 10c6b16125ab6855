package topology

import "github.com/fdtframe/fdtframe/internal/host/catalog"

// BusType returns the communication DTM for a URL or layer id.
func (p *Plant) BusType(url string) (*catalog.Type, error) { return p.busDTM(url) }

// TemporaryID returns an id for a DTM outside the tree, which no other has.
func (p *Plant) TemporaryID() uint64 { return temporaryIDs + p.lastTemporary.Add(1) }
