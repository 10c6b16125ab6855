package cli

import (
	"context"
	"net/http"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
)

// connect reaches the server that --server names.
func (a *app) connect(context.Context) (client apiclient.Client, disconnect func() error, _ error) {
	if a.settings.Server == "" {
		return nil, nil, badInputf("name a server with --server")
	}
	return apiconnect.NewFrameServiceClient(http.DefaultClient, a.settings.Server), func() error { return nil }, nil
}
