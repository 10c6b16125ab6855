// Package terminal is the device DTM for any terminal node of a Type 28 line.
package terminal

import (
	"context"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The details of a node's identity.
const (
	// DirectoryDetail is the node's directory object, in hex, so that its items are known without the bus.
	DirectoryDetail = "directory"
	NetworkDetail   = "network"
)

// device is one node.
type device struct {
	env     *dtm.Env
	id      wire.NetworkID
	dialer  *dtm.Dialer
	objects []object
	items   []dtm.Item
	notices []dtm.Finding
}

// New makes an instance for the node that a scan found.
func New(_ context.Context, env *dtm.Env) (dtm.Instance, error) {
	identity := env.Identity()
	node, err := strconv.ParseUint(identity.Address, 10, 8)
	network, _ := strconv.ParseUint(identity.Details[NetworkDetail], 10, 24) // 0 unless the scan says otherwise
	d := &device{env: env, id: wire.JoinID(uint32(network), uint8(node))}
	d.dialer = dtm.NewDialer(func(ctx context.Context) (*dtm.Conn, error) {
		if err != nil {
			return nil, fault.New(fault.NoConnection, "the node has no ID yet: scan the bus")
		}
		conn, _, err := env.Connect(ctx, &pb.ConnectRequest{Node: uint32(node), Mac: &identity.Serial})
		return conn, err
	})
	if err := d.listObjects(identity.Details[DirectoryDetail]); err != nil {
		d.notices = append(d.notices, dtm.Finding{Code: "bad-directory", Status: dtm.MaintenanceRequired, Text: err.Error()})
	}
	for _, p := range properties {
		d.items = append(d.items, p.Item)
	}
	return d, nil
}

// listObjects leaves out an object whose name is taken. Its number still reaches it.
func (d *device) listObjects(detail string) error {
	packed, err := hex.DecodeString(detail)
	if err != nil {
		return err
	}
	entries, err := wire.UnpackDirectory(packed)
	taken := map[string]bool{}
	for _, p := range properties {
		taken[p.ID] = true
	}
	for _, entry := range entries {
		name := strings.ToUpper(entry.Name)
		if taken[name] {
			err = fmt.Errorf("object %d has the name %s, which is taken", entry.Number, entry.Name)
			continue
		}
		o := listed(entry)
		if len(d.objects) == 0 && o.published {
			o.Role = item.PrimaryValue
		}
		taken[name], d.objects, d.items = true, append(d.objects, o), append(d.items, o.Item)
	}
	return err
}

func (d *device) Items(context.Context) ([]dtm.Item, error) { return d.items, nil }

// Resolve adds objects and network parameters by number.
func (d *device) Resolve(_ context.Context, id string) (dtm.Item, error) {
	if o, ok := d.object(id); ok {
		return o.Item, nil
	}
	p, err := d.property(id)
	return p.Item, err
}
