package service

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/fdtframe/fdtframe/frame/internal/channels"
	"github.com/fdtframe/fdtframe/frame/internal/lease"
	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const maxRawRequests = 1000

// unpack knows the messages linked into the program and those that plugins declare.
func (s *Service) unpack(packed *anypb.Any) (proto.Message, error) {
	message, err := packed.UnmarshalNew()
	if errors.Is(err, protoregistry.NotFound) {
		message, err = anypb.UnmarshalNew(packed, proto.UnmarshalOptions{Resolver: s.messages()})
	}
	if err != nil {
		return nil, fault.New(fault.Other, "a plugin's message of type %s cannot be read: %w", packed.MessageName(), err)
	}
	return message, nil
}

func (s *Service) Transact(ctx context.Context, r *api.TransactRequest) (*api.TransactResponse, error) {
	file := r.GetRequests()
	requests, err := fdtxml.Reader{Resolver: s.messages(), NoReference: true}.Read(file.GetName(), bytes.NewReader(file.GetContent()))
	if err != nil {
		return nil, err
	}
	if len(requests) == 0 || len(requests) > maxRawRequests {
		return nil, fault.New(fault.Invalid, "%s has %d requests, and from 1 to %d are allowed", file.GetName(), len(requests), maxRawRequests)
	}
	n, err := s.resolve(ctx, r.GetPath())
	if err != nil {
		return nil, err
	}
	if err := n.Ready(ctx); err != nil {
		return nil, err
	}
	var writes []int
	for i, request := range requests {
		if !changesNothing(n, request) {
			writes = append(writes, i)
		}
	}
	response := &api.TransactResponse{Writes: uint32(len(writes))}
	if r.GetDryRun() {
		return response, nil
	}
	var intents []int64
	if len(writes) > 0 {
		held, err := s.admitWrites(ctx, r, n, requests[writes[0]])
		if err != nil {
			return nil, err
		}
		defer held.Release()
		if intents, err = s.recordWrites(ctx, n, requests, writes); err != nil {
			return nil, err
		}
	}
	results, err := n.Transact(ctx, requests)
	var unrecorded error
	for i, intent := range intents {
		unrecorded = cmp.Or(unrecorded, s.recordOutcome(intent, resultError(results, writes[i], err)))
	}
	if err = errors.Join(err, unrecorded); err != nil {
		return nil, err
	}
	s.describeResults(response, requests, results)
	return response, nil
}

// changesNothing asks the node's DTM and those that carry its requests.
func changesNothing(n *topology.Node, request proto.Message) bool {
	for ; n != nil; n = n.Parent() {
		if dtm := n.Info().DTM; dtm != nil && slices.Contains(dtm.GetReadOnlyRequests(), string(proto.MessageName(request))) {
			return true
		}
	}
	return false
}

// admitWrites checks that requests which may change the device can be sent, and takes the lease for them.
func (s *Service) admitWrites(ctx context.Context, r *api.TransactRequest, n *topology.Node, first proto.Message) (*lease.Lease, error) {
	if err := s.require(ctx, maintain, "Transact", r.GetPath()); err != nil {
		return nil, err
	}
	if !r.GetAllowWrites() {
		return nil, fault.New(fault.Denied, "%s may change the device, and writes were not confirmed (--yes)", proto.MessageName(first).Name())
	}
	return s.lease(ctx, "transact "+n.Path(), n)
}

// recordWrites puts the intents of the requests that may change the device in the audit trail.
func (s *Service) recordWrites(ctx context.Context, n *topology.Node, requests []proto.Message, writes []int) (intents []int64, err error) {
	entries := make([]store.Entry, len(writes))
	for i, at := range writes {
		record, err := channels.RecordOf(requests[at])
		if err != nil {
			return nil, err
		}
		entries[i] = entryFor("transact", n, "")
		entries[i].New = store.AuditText(item.Record(record))
	}
	if intents, err = s.record(ctx, entries...); err != nil {
		return nil, fmt.Errorf("nothing was sent: %w", err)
	}
	return intents, nil
}

func resultError(results []*data.Result, at int, callErr error) error {
	switch {
	case callErr != nil:
		return callErr
	case at >= len(results):
		return fault.New(fault.Busy, "not sent, because an earlier request failed")
	}
	return pbconv.ErrorFrom(results[at].GetError())
}

// describeResults never fails the call, since the requests have run.
func (s *Service) describeResults(response *api.TransactResponse, requests []proto.Message, results []*data.Result) {
	writer := fdtxml.Writer{NoReference: true}
	var answers []proto.Message
	for i, request := range requests {
		result := &api.TransactResult{Request: string(proto.MessageName(request).Name())}
		failure := resultError(results, i, nil)
		if i < len(results) && results[i].GetResponse() != nil {
			var document []byte
			answer, err := s.unpack(results[i].GetResponse())
			if err == nil {
				document, err = writer.JSON(answer)
			}
			if err == nil {
				answers, result.Json = append(answers, answer), string(document)
			} else {
				failure = errors.Join(failure, fault.New(fault.Other, "the request was answered, but the response cannot be shown: %w", err))
			}
		}
		result.Error = pbconv.ErrorTo(failure)
		response.Results = append(response.Results, result)
	}
	document, err := writer.XML(answers...)
	if err != nil && len(answers) > 0 {
		s.log.Warn("the responses have no XML form: " + err.Error())
	}
	response.Xml = string(document)
}
