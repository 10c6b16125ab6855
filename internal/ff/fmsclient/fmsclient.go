// Package fmsclient turns the FMS messages of IEC 62453-301 into calls, for a
// DTM that holds an FMS connection.
package fmsclient

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Conn is a connection, such as a *dtm.Conn.
type Conn interface {
	Transact(ctx context.Context, request proto.Message) (proto.Message, error)
}

// Ask sends a request that changes nothing, and returns its response of type R.
// A response that stands for a failure becomes an error.
func Ask[R proto.Message](ctx context.Context, conn Conn, request proto.Message) (R, error) {
	response, err := conn.Transact(ctx, request)
	return outcome[R](request, response, err)
}

// Command is Ask for a request that changes the device, where a missing answer
// does not mean that nothing happened.
func Command[R proto.Message](ctx context.Context, conn Conn, request proto.Message) (R, error) {
	response, err := conn.Transact(ctx, request)
	typed, err := outcome[R](request, response, err)
	if _, unanswered := response.(*fdt.CommunicationError); unanswered || errors.Is(err, fault.Timeout) {
		err = fault.New(fault.OutcomeUnknown, "%s", err.Error())
	}
	return typed, err
}

func outcome[R proto.Message](request, response proto.Message, err error) (R, error) {
	if err == nil {
		err = ff.ErrorIn(response)
	}
	typed, ok := response.(R)
	if err == nil && !ok {
		err = fault.New(fault.Other, "%s was answered with %q", proto.MessageName(request).Name(), proto.MessageName(response))
	}
	return typed, err
}

// Client reads and writes by index. Sub-index 0 is the whole object.
type Client struct{ Conn }

func (c Client) Read(ctx context.Context, index, subIndex uint32) ([]byte, error) {
	response, err := Ask[*fms.FmsReadResponse](ctx, c, ReadRequest(index, subIndex))
	return response.GetCommunicationData().GetByteArray(), err
}

func (c Client) Write(ctx context.Context, index, subIndex uint32, data []byte) error {
	_, err := Command[*fms.FmsStandardResponse](ctx, c, WriteRequest(index, subIndex, data))
	return err
}

// Describe is GetOD for one object. A description that cannot be read counts as
// a refusal, since its encoding is only our guess.
func (c Client) Describe(ctx context.Context, index uint32) (ffod.Description, error) {
	response, err := Ask[*fms.FmsGetOdResponse](ctx, c, &fms.FmsGetOdRequest{
		AllAttributes:         true,
		AccessSpecificationOd: &fms.AccessSpecificationOd{Choice: &fms.AccessSpecificationOd_Index{Index: Index(index)}},
	})
	if err != nil {
		return ffod.Description{}, err
	}
	return ffod.DecodeDescription(index, Fit(response.GetCommunicationData(), Decodable(ffod.DecodeDescriptions)))
}

func Index(index uint32) *fftypes.Index { return &fftypes.Index{Index: index} }

func ReadRequest(index, subIndex uint32) *fms.FmsReadRequest {
	return &fms.FmsReadRequest{AccessSpecificationVar: variable(index), SubIndex: sub(subIndex)}
}

func WriteRequest(index, subIndex uint32, data []byte) *fms.FmsWriteRequest {
	return &fms.FmsWriteRequest{
		AccessSpecificationVar: variable(index), SubIndex: sub(subIndex), CommunicationData: &fdt.CommunicationData{ByteArray: data},
	}
}

func variable(index uint32) *fms.AccessSpecificationVar {
	return &fms.AccessSpecificationVar{Choice: &fms.AccessSpecificationVar_Index{Index: Index(index)}}
}

func sub(subIndex uint32) *fftypes.SubIndex {
	if subIndex == 0 {
		return nil
	}
	return &fftypes.SubIndex{SubIndex: subIndex}
}
