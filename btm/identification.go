package btm

import (
	"strconv"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// identifiers are the semantic ids that identify a block. Each is a member of
// the block object, or comes from the scan.
var identifiers = []struct {
	id, member string
	fixed      func(dtm.Identity) dtm.Value
}{
	{id: "IdTag", member: tagItem},
	{id: "Profile", member: "BLOCK.PROFILE"},
	{id: "profileRevision", member: "BLOCK.PROFILE_REVISION"},
	{id: "blockIndex", fixed: func(id dtm.Identity) dtm.Value {
		index, _ := strconv.ParseInt(id.Address, 10, 64) // checked when the instance was made
		return item.Int(index)
	}},
	{id: "IdManufacturer", fixed: func(id dtm.Identity) dtm.Value { return item.Text(id.Manufacturer) }},
	{id: "IdTypeID", fixed: func(id dtm.Identity) dtm.Value { return item.Text(id.Type) }},
	{id: "IdSoftwareRevision", fixed: func(id dtm.Identity) dtm.Value { return item.Text(id.Revision) }},
}

func (c *catalog) identification() []dtm.Item {
	items := make([]dtm.Item, len(identifiers))
	for i, identifier := range identifiers {
		it := dtm.Item{ID: identifier.id, SemanticID: identifier.id, Domain: ff.DomainDevice, Group: "Identification", OnDemand: true}
		if identifier.fixed != nil {
			it.Type = item.Type{Kind: identifier.fixed(dtm.Identity{}).Kind()}
		} else if member, err := item.Find(c.items, identifier.member); err == nil {
			it.Type, it.Address = member.Type, member.Address
		}
		items[i] = it
	}
	return items
}

func (c *catalog) bindIdentification() {
	items := c.items[len(c.items)-len(identifiers):]
	for i, identifier := range identifiers {
		r := c.refs[identifier.member]
		r.id, r.item, r.fixed = identifier.id, &items[i], identifier.fixed
		c.refs[r.id] = r
	}
}
