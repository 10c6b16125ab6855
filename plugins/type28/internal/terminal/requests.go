package terminal

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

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
