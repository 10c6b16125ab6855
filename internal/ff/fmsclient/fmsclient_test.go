package fmsclient

import (
	"context"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/proto/fdt"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

type answering struct{ response proto.Message }

func (a answering) Transact(context.Context, proto.Message) (proto.Message, error) {
	return a.response, nil
}

func serviceError(refusal *ff.ServiceError) proto.Message {
	return &fms.FmsServiceError{Choice: &fms.FmsServiceError_CommonErrorType{CommonErrorType: refusal.Message()}}
}

func TestREQ_3_AnyFailureIsAnErrorAndAnUnansweredWriteMayHaveRun(t *testing.T) {
	for _, test := range []struct {
		response    proto.Message
		read, write fault.Kind
	}{
		{serviceError(ff.ErrAccessDenied), fault.Refused, fault.Refused},
		{serviceError(ff.ErrResponseTimeout), fault.Timeout, fault.OutcomeUnknown},
		{&fdt.CommunicationError{}, fault.NoConnection, fault.OutcomeUnknown},
		{&fms.FmsStatusResponse{}, fault.Other, fault.Other},
		{nil, fault.Other, fault.Other},
	} {
		client := Client{answering{test.response}}
		if _, err := client.Read(t.Context(), 500, 0); err == nil || fault.KindOf(err) != test.read {
			t.Errorf("read answered with %v: got %v, want %v", test.response, err, test.read)
		}
		if err := client.Write(t.Context(), 500, 0, []byte{1}); err == nil || fault.KindOf(err) != test.write {
			t.Errorf("write answered with %v: got %v, want %v", test.response, err, test.write)
		}
	}
}
