package service

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	needsMaintenance = data.Status_STATUS_MAINTENANCE_REQUIRED
	hasFailed        = data.Status_STATUS_FAILURE
)

func (s *Service) GetHealth(ctx context.Context, r *api.GetHealthRequest) (*api.GetHealthResponse, error) {
	nodes, failures, err := s.patients(ctx, r)
	if err != nil {
		return nil, err
	}
	response := &api.GetHealthResponse{Devices: make([]*api.DeviceHealth, len(nodes))}
	topology.Each(nodes, func(i int, n *topology.Node) { response.Devices[i] = s.healthOf(ctx, n) })
	for _, f := range failures {
		// A device's own failure shows in its health; these are the buses', and what did not say who it is.
		if f.Node.Kind() == topology.Bus || f.Path != f.Node.Path() {
			response.Devices = append(response.Devices, &api.DeviceHealth{
				Path: f.Path, Identity: &data.Identity{}, Status: hasFailed, Findings: []*data.Finding{findingOf(f.Path, f.Err)},
			})
		}
	}
	return response, ctx.Err()
}

// patients looks at the live lists first, since duplicates and spares show only there.
func (s *Service) patients(ctx context.Context, r *api.GetHealthRequest) ([]*topology.Node, []topology.Failure, error) {
	only := topology.NewOnly(r.GetOnly())
	if len(r.GetPaths()) == 0 {
		failures, err := s.plant.Scan(ctx, topology.ScanOptions{Only: only.Node, Shallow: true})
		return slices.DeleteFunc(s.plant.KnownDevices(only), s.isRetired), failures, err
	}
	var nodes []*topology.Node
	for i, target := range s.plant.Resolve(ctx, r.GetPaths()...) {
		n, err := nodeOf(target)
		if twins := s.plant.Named(r.GetPaths()[i]); len(twins) > 1 {
			nodes = append(nodes, twins...)
		} else if err != nil {
			return nil, nil, err
		} else {
			nodes = append(nodes, n)
		}
	}
	return slices.DeleteFunc(nodes, func(n *topology.Node) bool { return !only.Node(n) }), nil, nil
}

// isRetired reports whether nobody would miss a device: it is only planned, was
// a spare, or another has its tag now.
func (s *Service) isRetired(n *topology.Node) bool {
	return n.Planned() || !n.Present() && (n.Identity().GetUnassigned() || !slices.Contains(s.plant.Named(n.Name()), n))
}

func (s *Service) healthOf(ctx context.Context, n *topology.Node) *api.DeviceHealth {
	path := n.Path()
	health := &api.DeviceHealth{Path: path, Identity: n.Identity(), Findings: s.duplicates(n)}
	switch {
	case !n.Present():
		health.Findings = append(health.Findings, &data.Finding{Code: "absent", Status: hasFailed, Item: path, Text: "the last scan did not find it; it was at " + n.Where()})
	case n.Identity().GetUnassigned():
		own, _ := diagnose(ctx, n) // it is not expected to answer
		if len(own) == 0 {
			own = []*data.Finding{{Code: "unassigned", Status: needsMaintenance, Item: path, Text: "it waits for a tag and address at " + n.Where()}}
		}
		health.Findings = append(health.Findings, own...)
	default:
		health.Findings = append(health.Findings, diagnoseWithBlocks(ctx, n)...)
	}
	health.Status = worst(health.GetFindings())
	if ctx.Err() == nil {
		n.SetStatus(health.GetStatus())
	}
	return health
}

func worst(findings []*data.Finding) (status data.Status) {
	for _, finding := range findings {
		status = max(status, finding.GetStatus())
	}
	return status
}

func (s *Service) duplicates(n *topology.Node) []*data.Finding {
	tag := n.Identity().GetTag()
	others := slices.DeleteFunc(s.plant.Tagged(tag), func(other *topology.Node) bool { return other == n || !other.Present() })
	if len(others) == 0 || !n.Present() || n.Kind() == topology.Block {
		return nil
	}
	places := pbconv.Map(others, func(other *topology.Node) string { return fmt.Sprintf("%s (%s)", other.Path(), other.Where()) })
	return []*data.Finding{{
		Code: "duplicate-tag", Status: needsMaintenance, Item: n.Path(),
		Text: fmt.Sprintf("duplicate tag: %s is also the tag of %s", tag, strings.Join(places, " and ")),
	}}
}

func diagnoseWithBlocks(ctx context.Context, n *topology.Node) (findings []*data.Finding) {
	for _, part := range append([]*topology.Node{n}, n.Blocks()...) {
		own, err := diagnose(ctx, part)
		if err != nil {
			own = append(own, findingOf(part.Path(), err))
		}
		// A block knows better than its device what a trouble that both have found means for it.
		findings = slices.DeleteFunc(findings, func(earlier *data.Finding) bool {
			return earlier.GetItem() == part.Path() && slices.ContainsFunc(own, func(f *data.Finding) bool { return f.GetCode() == earlier.GetCode() })
		})
		if findings = append(findings, own...); ctx.Err() == nil && part != n {
			part.SetStatus(worst(own))
		}
		if fault.Silent(err) {
			break // each further block would wait to say the same
		}
	}
	return findings
}

func diagnose(ctx context.Context, n *topology.Node) ([]*data.Finding, error) {
	findings, err := n.Diagnose(ctx)
	for _, finding := range findings {
		finding.Item = join(n.Path(), finding.GetItem())
	}
	return findings, err
}

func findingOf(path string, err error) *data.Finding {
	finding := &data.Finding{Code: "unreachable", Status: hasFailed, Item: path, Text: pbconv.Text(err.Error())}
	if fault.KindOf(err) == fault.Unsupported {
		finding.Code, finding.Status = "no-dtm", needsMaintenance
	}
	return finding
}
