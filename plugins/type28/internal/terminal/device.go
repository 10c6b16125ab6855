// Package terminal is the device DTM for any terminal node of a Type 28 line.
package terminal

import (
	"context"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/type28wire"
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

// TransactRaw counts an object's error code as a refusal, which stops the requests after it.
func (d *device) TransactRaw(ctx context.Context, requests []proto.Message) []dtm.Result {
	var results []dtm.Result
	route := func(ctx context.Context, _ proto.Message) (*dtm.Conn, error) { return d.dialer.Conn(ctx) }
	for i, request := range requests {
		if proto.MessageName(request).Name() == "SequenceBegin" {
			return append(results, withRefusals(dtm.Play(ctx, requests[i:], route))...)
		}
		if results = append(results, withRefusals(dtm.Play(ctx, requests[i:i+1], route))...); results[i].Err != nil {
			break
		}
	}
	return results
}

func withRefusals(results []dtm.Result) []dtm.Result {
	for i, result := range results {
		if response, ok := result.Response.(interface{ GetObject() []*pb.Object }); ok && result.Err == nil {
			results[i].Err = firstRefusal(response.GetObject())
		}
	}
	return results
}

func firstRefusal(objects []*pb.Object) error {
	var first error
	done := 0
	for _, o := range objects {
		if err := refusal(o); err == nil {
			done++
		} else if first == nil {
			first = err
		}
	}
	if first != nil && done > 0 {
		return fault.New(fault.Other, "only %d of %d objects were done: %w", done, len(objects), first)
	}
	return first
}

func refusal(o *pb.Object) error {
	if o.GetErrorCode() == 0 {
		return nil
	}
	err := fault.New(fault.Refused, "the node refused object %d: %w", o.GetObjectNumber(), wire.Code(o.GetErrorCode()))
	err.Code = int(o.GetErrorCode())
	return err
}

// transact sends a request whose response is an R.
func transact[R proto.Message](ctx context.Context, d *device, request proto.Message) (response R, err error) {
	conn, err := d.dialer.Conn(ctx)
	if err != nil {
		return response, err
	}
	message, err := conn.Transact(ctx, request)
	response, ok := message.(R)
	if err == nil && !ok {
		err = fault.New(fault.Other, "the channel answered %s with %T", proto.MessageName(request), message)
	}
	return response, err
}

func pudsOf(puds [][]byte) (messages []*pb.Pud) {
	for _, pud := range puds {
		messages = append(messages, &pb.Pud{Data: pud})
	}
	return messages
}

func (d *device) query(ctx context.Context, service wire.Service, puds ...[]byte) (answer [][]byte, err error) {
	response, err := transact[*pb.QueryResponse](ctx, d, &pb.QueryRequest{Service: uint32(service), Pud: pudsOf(puds)})
	for _, pud := range response.GetPud() {
		answer = append(answer, pud.GetData())
	}
	return answer, err
}

func (d *device) manage(ctx context.Context, service wire.Service, puds ...[]byte) error {
	_, err := transact[*pb.ManageResponse](ctx, d, &pb.ManageRequest{Service: uint32(service), Pud: pudsOf(puds)})
	return err
}

func queryOne[T wire.Fixed](ctx context.Context, d *device, service wire.Service, puds ...[]byte) (content T, err error) {
	if puds, err = d.query(ctx, service, puds...); err != nil {
		return content, err
	}
	if content, err = wire.UnpackOne[T](puds); err != nil {
		err = fmt.Errorf("the reply to %s has %w", service, err)
	}
	return content, err
}
