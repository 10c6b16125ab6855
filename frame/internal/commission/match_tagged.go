package commission

import (
	"context"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/pairing"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/proto/api"
)

// addTaggedRow is for an entry with no id whose tag is in use. A holder that fits is its device.
func (m *matching) addTaggedRow(ctx context.Context, d *deviceGoal, serial string, holders []*topology.Node) error {
	holder := holders[0]
	id, device := holder.Identity(), m.devicesAt[holder]
	var obstacle string
	if len(holders) > 1 {
		obstacle = fmt.Sprintf("%d devices have this tag; give the whole id of the right one", len(holders))
	} else if d.err != nil {
		obstacle = d.err.Error()
	} else if err := m.misfit(ctx, d, holder); err != nil {
		obstacle = fmt.Sprintf("the device with this tag does not fit: %v; correct the file, or %s", err, howToFreeTag(holder))
	}
	switch {
	case obstacle != "":
		row := m.addRow(d, serial)
		row.Hold, m.blocked[row] = obstacle, obstacle
		return nil
	case serial != "" && !pairing.Names(serial, &pairing.Device{ID: id.GetSerial(), Serial: ownSerial(id)}):
		return fmt.Errorf("%s is the tag of %s already (%s); to move the tag, %s", d.Tag, id.GetSerial(), holder.Where(), howToFreeTag(holder))
	case device == nil:
		return nil
	}
	device.Unclaimed = false
	// With an id, a tag that differs in case would have apply rename the device.
	if id.GetTag() == d.Tag {
		m.tagged[m.addRow(d, "")] = device
	}
	return nil
}

// isGivenAway reports whether the user pairs the holder of d's tag with another entry, and d with another device.
func (m *matching) isGivenAway(holder *topology.Node, d *deviceGoal, serials map[*deviceGoal]string) bool {
	for other, serial := range serials {
		if other != d && serials[d] != "" && strings.EqualFold(serial, holder.Identity().GetSerial()) {
			return true
		}
	}
	return false
}

// whyOpen adds to the pairer's reason what only the plant can tell.
func (m *matching) whyOpen(row *pairing.Row, result *pairing.Result) string {
	switch silent := m.silentNodes(m.goals[row]); {
	case m.blocked[row] != "" && row.Serial == "":
		return m.blocked[row]
	case silent != "" && len(result.Candidates) == 0:
		return result.Reason + "; " + silent
	}
	return result.Reason
}

// reviewTags warns of each device with an id whose tag stays with another device.
func (m *matching) reviewTags(ctx context.Context, response *api.MatchResponse) {
	nodes := map[*deviceGoal]*topology.Node{}
	for n, d := range m.claims {
		nodes[d] = n
	}
	for _, d := range m.devices {
		// One that does not fit has been counted already.
		if n := nodes[d]; !m.only.Tag(d.Tag) || n == nil || d.err != nil || m.misfit(ctx, d, n) != nil {
			continue
		}
		if holders := keep(m.plant.Tagged(d.Tag), func(n *topology.Node) bool { return n.Present() && m.claims[n] == nil }); len(holders) > 0 {
			response.Warnings = append(response.Warnings, fmt.Sprintf("the tag %s is in use by %s (%s); %s",
				d.Tag, holders[0].Identity().GetSerial(), holders[0].Where(), howToFreeTag(holders[0])))
			response.Conflicts++
		}
	}
}
