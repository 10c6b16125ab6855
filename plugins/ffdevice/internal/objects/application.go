package objects

import (
	"context"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The directory does not say which class a trend or alert object has. Its length does.
var (
	linkForms  = []*ff.Type{ff.DS(81)}
	trendForms = []*ff.Type{ff.DS(78), ff.DS(79), ff.DS(80)}
	alertForms = []*ff.Type{ff.DS(75), ff.DS(76), ff.DS(77), ff.DS(88)}
)

// TrendType returns the structure of a trend object of the given length, or nil.
func TrendType(length int) *ff.Type { return fitting(trendForms, length) }

func (c *Catalogue) addApplication(vfd layout.VFD, prefix string) {
	each := func(objects ffod.Range, name, group string, add func(item.Item, ffod.Address)) {
		for i := range objects.Count {
			add(item.Item{ID: fmt.Sprintf("%s%s_%d", prefix, name, i+1), Group: group}, ffod.AddressOf(vfd.Number, objects.Start+i))
		}
	}
	each(vfd.Actions, "ACTION_STRUCTURE", "Actions", func(described item.Item, at ffod.Address) {
		described.Help = "Written by the procedures create-block and delete-block."
		c.addVariable(described, at, ff.DS(86))
	})
	each(vfd.Links, "LINK_STRUCTURE", "Links", c.addLink)
	each(vfd.Alerts, "ALERT", "Alerts", c.addAlert)
	each(vfd.Trends, "TREND", "Trends", c.addTrend)
	each(vfd.Domains, "DOMAIN_DESCRIPTION", "Domains", c.addDomain)
	c.addPrograms(prefix, vfd.Number)
	for _, block := range vfd.Blocks {
		c.addViews(vfd.Number, block)
		for _, param := range Linkable(block) {
			c.addVariable(item.Item{
				ID: block.Name + "." + param.Name, SemanticID: param.Name, Domain: ff.DomainBlock, Group: "Process channels",
			}, ffod.AddressOf(vfd.Number, block.Index+uint32(param.Index)), param.Type)
		}
	}
}

// Linkable returns a block's inputs and outputs.
func Linkable(block layout.Block) []ff.Param {
	return slices.DeleteFunc(slices.Clone(block.Table().Params), func(p ff.Param) bool { return p.Link == ff.Contained })
}

// writable opens an item's first members to writes. Links and trends are not
// marked as configuration: without their VCRs they cannot be put into another device.
func (c *Catalogue) writable(added *item.Item, members int, write func(context.Context, fmsclient.Client, item.Value) error) {
	added.Access = item.Operating
	for i := range members {
		added.Type.Members[i].Access = item.Operating
	}
	object := c.objects[added.ID]
	object.Write = write
	c.objects[added.ID] = object
}

// changed returns an object's form, and its octets with some members replaced.
func changed(ctx context.Context, client fmsclient.Client, index uint32, forms []*ff.Type, members item.Value) (*ff.Type, []byte, error) {
	old, err := readForm(ctx, client, index, forms)
	if err != nil {
		return nil, nil, fmt.Errorf("reading the members that stay: %w", err)
	}
	form := fitting(forms, len(old))
	if form == nil {
		return nil, nil, fault.New(fault.Unsupported, "index %d has %d octets, which is no layout that we know", index, len(old))
	}
	data, err := form.Encode(members, old)
	return form, data, err
}

// addLink writes a link whole, so that it never points half at the old place.
func (c *Catalogue) addLink(described item.Item, at ffod.Address) {
	added := c.addVariable(described, at, linkForms...)
	c.writable(added, len(added.Type.Members), func(ctx context.Context, client fmsclient.Client, value item.Value) error {
		_, data, err := changed(ctx, client, at.Index, linkForms, value)
		if err != nil {
			return err
		}
		return client.Write(ctx, at.Index, 0, data)
	})
}

// addTrend writes a trend member by member, since its samples are read-only.
func (c *Catalogue) addTrend(described item.Item, at ffod.Address) {
	c.writable(c.addVariable(described, at, trendForms...), ffod.TrendInterval, func(ctx context.Context, client fmsclient.Client, value item.Value) error {
		form, data, err := changed(ctx, client, at.Index, trendForms, value)
		if err != nil {
			return err
		}
		for i, field := range value.Fields() {
			member, subIndex := form.Member(field.Name)
			err := client.Write(ctx, at.Index, uint32(subIndex), member.In(data))
			if err != nil && i > 0 {
				return fault.New(fault.OutcomeUnknown, "%s, after other members were written: %s", field.Name, err.Error())
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// addAlert lists the members of every class of alert. A reading has those of its own.
func (c *Catalogue) addAlert(described item.Item, at ffod.Address) {
	added := c.addVariable(described, at, alertForms...)
	for _, form := range alertForms[1:] {
		for _, member := range c.itemType(form).Members {
			if !slices.ContainsFunc(added.Type.Members, func(listed item.Item) bool { return listed.ID == member.ID }) {
				member.SemanticID, member.Address = added.SemanticID+"."+member.ID, added.Address
				added.Type.Members = append(added.Type.Members, member)
			}
		}
	}
}
