package topology

import (
	"context"
	"regexp"
	"slices"
	"strings"
)

// Only is a choice of devices by their tags. Nil chooses all.
type Only struct{ pattern *regexp.Regexp }

// NewOnly compiles patterns in which * and ? are wildcards and case does not count.
func NewOnly(patterns []string) *Only {
	if len(patterns) == 0 {
		return nil
	}
	wildcards := strings.NewReplacer(`\*`, ".*", `\?`, ".")
	var alternatives []string
	for _, pattern := range patterns {
		alternatives = append(alternatives, wildcards.Replace(regexp.QuoteMeta(strings.ToValidUTF8(strings.TrimSpace(pattern), "?"))))
	}
	// Only patterns too large to compile fail, and those choose nothing.
	compiled, _ := regexp.Compile("(?is)^(?:" + strings.Join(alternatives, "|") + ")$")
	return &Only{compiled}
}

// Tag reports whether a tag is chosen.
func (o *Only) Tag(tag string) bool {
	return o == nil || o.pattern != nil && o.pattern.MatchString(tag)
}

// Node reports whether a device, or a block's device, is chosen.
func (o *Only) Node(n *Node) bool { return o == nil || o.Tag(n.Device().Name()) }

// KnownDevices returns the chosen devices and gateways of the project, absent and
// planned ones too, in the order of the tree. It does not scan.
func (p *Plant) KnownDevices(only *Only) []*Node {
	return slices.DeleteFunc(p.Tree(p.Roots()...), func(n *Node) bool {
		return n.Kind() == Bus || n.Kind() == Block || !only.Node(n)
	})
}

// Devices is KnownDevices after a scan of whatever has never been scanned.
func (p *Plant) Devices(ctx context.Context, only *Only) (devices []*Node, failures []Failure, err error) {
	devices = p.KnownDevices(only)
	unexplored := slices.DeleteFunc(slices.Clone(devices), func(n *Node) bool { return n.Info().Explored || !n.Present() || n.Kind() != Device })
	switch {
	case len(devices) == 0 || p.hasNewBus():
		failures, err = p.Scan(ctx, ScanOptions{Only: only.Node, Shallow: true})
	case len(unexplored) > 0:
		failures, err = p.Scan(ctx, ScanOptions{From: unexplored})
	default:
		return devices, nil, nil
	}
	return p.KnownDevices(only), failures, err
}
