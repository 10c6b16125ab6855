package dtm

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// SequenceTimes are the times of an FDT communication sequence.
type SequenceTimes struct {
	// Limit is the time after which no further request is started; 0 for none.
	Limit time.Duration
	// Delay is the pause between two requests.
	Delay time.Duration
}

func (p *Peer) runSequence(ctx context.Context, handler Handler, message proto.Message) (proto.Message, error) {
	sequence, ok := message.(*pluginpb.Sequence)
	if !ok {
		return nil, fault.New(fault.Invalid, "a sequence was expected")
	}
	requests, err := requestsFrom(sequence.GetRequests())
	if err != nil {
		return nil, err
	}
	limit := time.Duration(sequence.GetTimeMs()) * time.Millisecond
	delay := time.Duration(sequence.GetDelayMs()) * time.Millisecond
	began := time.Now()
	var results []Result
	for i, request := range requests {
		var result Result
		switch {
		case i > 0 && limit > 0 && time.Since(began)+delay > limit:
			result.Err = fault.New(fault.SequenceExpired, "the sequence's %v ran out before request %d", limit, i+1)
		case i > 0 && wait.Sleep(ctx, delay) != nil, ctx.Err() != nil:
			result.Err = ctx.Err()
		default:
			result.Response, result.Err = handler.Transact(ctx, request)
		}
		if results = append(results, result); result.Err != nil {
			break
		}
	}
	return &pluginpb.SequenceResults{Results: resultsTo(results, p.refs)}, nil
}

// Play implements [RawTransactor]. It sends each request on the connection that
// route picks, and stops after the first error. Requests between messages named
// SequenceBegin and SequenceEnd run as one sequence at the SequenceStart that
// follows, with the sequence_time and delay_time of the first, in milliseconds.
func Play(ctx context.Context, requests []proto.Message, route func(context.Context, proto.Message) (*Conn, error)) []Result {
	var results []Result
	for len(results) < len(requests) {
		rest := requests[len(results):]
		var next []Result
		switch nameOf(rest[0]) {
		case "SequenceBegin":
			next = playSequence(ctx, rest, route)
		case "SequenceEnd", "SequenceStart":
			next = []Result{{Err: fault.New(fault.Invalid, "%s has no SequenceBegin before it", nameOf(rest[0]))}}
		default:
			next = []Result{playOne(ctx, rest[0], route)}
		}
		if results = append(results, next...); results[len(results)-1].Err != nil {
			break
		}
	}
	return results
}

func nameOf(m proto.Message) protoreflect.Name { return m.ProtoReflect().Descriptor().Name() }

func playOne(ctx context.Context, request proto.Message, route func(context.Context, proto.Message) (*Conn, error)) Result {
	conn, err := route(ctx, request)
	if err != nil {
		return Result{Err: err}
	}
	response, err := conn.Transact(ctx, request)
	return Result{response, err}
}

func playSequence(ctx context.Context, requests []proto.Message, route func(context.Context, proto.Message) (*Conn, error)) []Result {
	failed := func(err error) []Result { return []Result{{Err: err}} }
	end := slices.IndexFunc(requests, func(m proto.Message) bool { return nameOf(m) == "SequenceEnd" })
	if end < 2 || end+1 >= len(requests) || nameOf(requests[end+1]) != "SequenceStart" {
		return failed(fault.New(fault.Invalid, "a sequence is SequenceBegin, its requests, SequenceEnd and SequenceStart"))
	}
	members := requests[1:end]
	var conn *Conn
	for _, member := range members {
		next, err := route(ctx, member)
		if err != nil {
			return failed(err)
		}
		if conn != nil && next != conn {
			return failed(fault.New(fault.Invalid, "%s needs another connection than the rest of its sequence", nameOf(member)))
		}
		conn = next
	}
	times := SequenceTimes{Limit: timeField(requests[0], "sequence_time"), Delay: timeField(requests[0], "delay_time")}
	ran, err := conn.Sequence(ctx, times, members...)
	if err != nil {
		// Any of them may have run.
		return append([]Result{{}}, slices.Repeat(failed(err), len(members))...)
	}
	results := append([]Result{{}}, ran...)
	if results[len(results)-1].Err != nil {
		return results
	}
	return append(results, Result{}, Result{})
}

func timeField(m proto.Message, name protoreflect.Name) time.Duration {
	field := m.ProtoReflect().Descriptor().Fields().ByName(name)
	if field == nil || field.Kind() != protoreflect.Uint32Kind || field.IsList() {
		return 0
	}
	return time.Duration(m.ProtoReflect().Get(field).Uint()) * time.Millisecond
}
