package cli

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api/apiconnect"
)

// connect opens the project, or reaches the server that --server names.
func (a *app) connect(ctx context.Context) (client apiclient.Client, disconnect func() error, _ error) {
	if a.settings.Server != "" {
		client, err := a.dial()
		return client, func() error { return nil }, err
	}
	f, err := frame.Open(ctx, a.frameOptions())
	if err != nil {
		return nil, nil, err
	}
	return f.Client(), f.Close, nil
}

func (a *app) frameOptions() frame.Options {
	s := a.settings
	return frame.Options{
		Project: s.Project, Shipped: shippedNames(), PluginDirs: s.PluginDirs, DeviceFiles: s.DeviceFiles,
		Capture: s.Capture, Timeout: s.Timeout, ReadOnly: s.ReadOnly, Version: buildVersion(), Log: slog.New(warnings{app: a}),
	}
}

func (a *app) dial() (apiclient.Client, error) {
	server, err := url.Parse(a.settings.Server)
	if err != nil || server.Host == "" || server.Scheme != "http" && server.Scheme != "https" {
		return nil, badInputf("--server takes a URL such as https://station:8443")
	}
	if address, _ := netip.ParseAddr(server.Hostname()); server.Scheme == "http" && !address.IsLoopback() && server.Hostname() != "localhost" {
		return nil, badInputf("a server on another computer needs https, or the token would travel in the clear")
	}
	if a.settings.Capture != "" {
		return nil, badInputf("--capture does not work with --server, which has the bus connections; give it to 'fdtframe serve'")
	}
	// The address that a server prints for browsers may be pasted as it is.
	token := cmp.Or(a.settings.Token, server.Query().Get("token"))
	server.RawQuery, server.Fragment = "", ""
	a.settings.Server = server.Redacted()
	return apiconnect.NewFrameServiceClient(bearer(token), server.String()), nil
}

// bearer is an HTTP client that sends a token, and follows no redirect with it.
type bearer string

func (token bearer) Do(request *http.Request) (*http.Response, error) {
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+string(token))
	}
	return http.DefaultTransport.RoundTrip(request)
}
