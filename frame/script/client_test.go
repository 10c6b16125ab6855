package script

import (
	"context"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
)

type releasedClient struct{ apiconnect.FrameServiceClient }

func (releasedClient) GetInfo(context.Context, *api.GetInfoRequest) (*api.GetInfoResponse, error) {
	return &api.GetInfoResponse{Version: "its own"}, nil
}

func TestAClientWithOnlyTheReleasedMethodsIsUsedAsFarAsItGoes(t *testing.T) {
	client := widen(releasedClient{})
	if info, err := client.GetInfo(t.Context(), &api.GetInfoRequest{}); info.GetVersion() != "its own" {
		t.Errorf("a released method gives %v and %v", info, err)
	}
	if _, err := client.Match(t.Context(), &api.MatchRequest{}); err == nil || !strings.Contains(err.Error(), "Match needs a client of package apirpc") {
		t.Errorf("a later method gives %v", err)
	}
}
