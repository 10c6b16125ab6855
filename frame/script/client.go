package script

import (
	"errors"
	"net/http"

	"connectrpc.com/connect"

	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
	"github.com/fdtframe/fdtframe/proto/api/apirpc"
)

// widen returns the whole API. Methods that the client lacks fail, and send nothing.
func widen(client apiconnect.FrameServiceClient) apirpc.FrameServiceClient {
	if whole, ok := client.(apirpc.FrameServiceClient); ok {
		return whole
	}
	// The client's own methods win, since they are embedded less deeply.
	return struct {
		apiconnect.FrameServiceClient
		missingMethods
	}{client, missingMethods{apirpc.NewFrameServiceClient(refusal{}, "http://frame")}}
}

type missingMethods struct{ apirpc.FrameServiceClient }

type refusal struct{}

func (refusal) Do(request *http.Request) (*http.Response, error) {
	return nil, connect.NewError(connect.CodeUnimplemented, errors.New(request.URL.Path+" needs a client of package apirpc"))
}
