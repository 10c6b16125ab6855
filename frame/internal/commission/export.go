package commission

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Export writes the plant, or the data sets, as a plant file.
func (e *Engine) Export(ctx context.Context, request *api.ExportRequest) (*api.ExportResponse, error) {
	format, err := plantfile.ParseFormat(cmp.Or(request.GetFormat(), string(plantfile.YAML)))
	if err != nil {
		return nil, fault.New(fault.Invalid, "%w", err)
	}
	response := &api.ExportResponse{}
	var file *plantfile.File
	if request.GetOffline() {
		file, err = e.dataSetsAsFile(ctx, topology.NewOnly(request.GetOnly()))
	} else {
		file, response.Failures, err = e.plantAsFile(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	if len(file.Devices)+len(response.GetFailures()) == 0 && len(request.GetOnly()) > 0 {
		return nil, fault.New(fault.NotFound, "no device matches %q", request.GetOnly())
	}
	var content bytes.Buffer
	err = plantfile.Write(&content, file, format)
	response.Content = content.Bytes()
	return response, err
}

func (e *Engine) plantAsFile(ctx context.Context, request *api.ExportRequest) (*plantfile.File, []*api.Failure, error) {
	devices, failures, err := e.currentDevices(ctx, topology.NewOnly(request.GetOnly()))
	if err != nil {
		return nil, nil, err
	}
	var mu sync.Mutex
	written := map[*topology.Node]plantfile.Device{}
	failures = append(failures, e.eachDevice(ctx, devices, func(ctx context.Context, n *topology.Node) error {
		if len(e.plant.Named(n.Name())) > 1 {
			return fault.New(fault.Conflict, "another device has its tag %s too", n.Name())
		}
		values, err := readDevice(ctx, n, !request.GetFull())
		if err != nil {
			return err
		}
		device := values.asFileDevice(ctx, n.Name(), "")
		device.ID, device.Address = n.Identity().GetSerial(), n.Identity().GetAddress()
		mu.Lock()
		defer mu.Unlock()
		written[n] = device
		return nil
	})...)
	file := &plantfile.File{}
	for _, n := range devices {
		if device, ok := written[n]; ok {
			file.Devices = append(file.Devices, device)
			if bus := (plantfile.Bus{Name: n.Bus().Name(), URL: n.Bus().Identity().GetAddress()}); !slices.Contains(file.Buses, bus) {
				file.Buses = append(file.Buses, bus)
			}
		}
	}
	return file, failures, ctx.Err()
}

// currentDevices lists the segments, and returns the devices that have an address and a DTM.
// Those that have stopped answering are among them, so that they are missed aloud.
func (e *Engine) currentDevices(ctx context.Context, only *topology.Only) (devices []*topology.Node, failures []*api.Failure, err error) {
	listed, err := (&job{Engine: e}).list(ctx, nil)
	for _, f := range listed.all {
		if f.Node.Kind() != topology.Device {
			failures = append(failures, f.Message())
		}
	}
	devices = slices.DeleteFunc(e.plant.KnownDevices(only), func(n *topology.Node) bool {
		supplanted := !slices.Contains(e.plant.Named(n.Name()), n)
		return n.Kind() != topology.Device || n.Planned() || n.Identity().GetUnassigned() || n.Info().Plugin == "" || supplanted
	})
	return devices, failures, err
}

func (e *Engine) eachDevice(ctx context.Context, devices []*topology.Node, work func(context.Context, *topology.Node) error) (failures []*api.Failure) {
	ctx = instances.WithSweep(ctx)
	var mu sync.Mutex
	topology.Each(devices, func(_ int, n *topology.Node) {
		defer e.plant.Swept(ctx, n)
		if err := work(ctx, n); err != nil {
			mu.Lock()
			defer mu.Unlock()
			failures = append(failures, topology.Failure{Path: n.Path(), Err: err}.Message())
		}
	})
	slices.SortFunc(failures, func(a, b *api.Failure) int { return strings.Compare(a.GetPath(), b.GetPath()) })
	return failures
}

func (e *Engine) dataSetsAsFile(ctx context.Context, only *topology.Only) (*plantfile.File, error) {
	file := &plantfile.File{}
	for _, n := range e.plant.KnownDevices(only) {
		values, err := offlineConfiguration(ctx, n)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", n.Path(), err)
		}
		if len(values) == 0 {
			continue
		}
		if slices.ContainsFunc(e.plant.Tagged(n.Name()), func(other *topology.Node) bool { return other != n && other.Present() }) {
			// Its values were not meant for the device that has its tag now.
			file.Warnings = append(file.Warnings, plantfile.Problem{
				Pos: plantfile.Position{File: "data set of " + n.Path()}, Message: "left out, since another device has the tag " + n.Name(),
			})
			continue
		}
		file.Devices = append(file.Devices, values.asFileDevice(ctx, n.Name(), "data set of "+n.Name()))
	}
	return file, nil
}

// Upload reads devices' configuration into their data sets, in place of what those held.
func (e *Engine) Upload(ctx context.Context, caller Caller, request *api.UploadRequest) (response *api.UploadResponse, err error) {
	response = &api.UploadResponse{}
	only := topology.NewOnly(request.GetOnly())
	var devices []*topology.Node
	if len(request.GetPaths()) == 0 {
		devices, response.Failures, err = e.currentDevices(ctx, only)
	}
	for i, at := range e.plant.Resolve(ctx, request.GetPaths()...) {
		switch {
		case at.Err != nil:
			return nil, at.Err
		case at.Item != "" || at.Node.Kind() == topology.Block || at.Node.Kind() == topology.Bus:
			return nil, fault.New(fault.Invalid, "%s is not a device", request.GetPaths()[i])
		case only.Node(at.Node) && !slices.Contains(devices, at.Node):
			devices = append(devices, at.Node)
		}
	}
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	response.Failures = append(response.Failures, e.eachDevice(ctx, devices, func(ctx context.Context, n *topology.Node) error {
		count, err := e.upload(ctx, caller, n)
		if err == nil {
			mu.Lock()
			defer mu.Unlock()
			response.Devices, response.Values = response.GetDevices()+1, response.GetValues()+uint32(count)
		}
		return err
	})...)
	return response, ctx.Err()
}

func (e *Engine) upload(ctx context.Context, caller Caller, device *topology.Node) (count int, err error) {
	all, err := readDevice(ctx, device, false)
	if err != nil {
		return 0, err
	}
	for _, part := range all {
		if err := part.node.EditOffline(ctx, func([]item.Setting) ([]item.Setting, error) { return part.values, nil }); err != nil {
			return 0, err
		}
		count += len(part.values)
	}
	return count, e.note(caller, store.Entry{Action: actionUpload, Device: device.Name(), Path: device.Path(), Detail: fmt.Sprint(count, " values")})
}
