package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/text/textfile"
	"github.com/fdtframe/fdtframe/proto/api/apirpc"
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
	return f.API(), f.Close, nil
}

func (a *app) frameOptions() frame.Options {
	s := a.settings
	return frame.Options{
		Project: s.Project, Shipped: shippedNames(), PluginDirs: s.PluginDirs, DeviceFiles: s.DeviceFiles,
		PluginHome: s.PluginHome, Attach: s.Attach,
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
	if s := a.settings; s.Timeout != 0 || len(s.PluginDirs)+len(s.DeviceFiles) > 0 {
		a.notef("warning: --timeout, --plugin-dir and --device-files have no effect with --server; give them to 'fdtframe serve'")
	}
	// The address that a server prints for browsers may be pasted as it is.
	pasted, _ := url.ParseQuery(server.Fragment)
	token := cmp.Or(pasted.Get("token"), server.Query().Get("token"), a.settings.Token)
	server.RawQuery, server.Fragment = "", ""
	a.settings.Server = server.Redacted()
	transport, err := trusting(a.settings.ServerCA)
	if err != nil {
		return nil, err
	}
	return apirpc.NewFrameServiceClient(bearer{strings.TrimSpace(token), transport}, server.String()), nil
}

const maxCAFileSize = 4 << 20

// trusting returns a transport that trusts only the certificates in a file, or without one the system's.
func trusting(caFile string) (http.RoundTripper, error) {
	if caFile == "" {
		return http.DefaultTransport, nil
	}
	file, err := textfile.ReadFile(caFile, maxCAFileSize)
	if err != nil {
		return nil, badInput(err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(file.Content)) {
		return nil, badInputf("%s holds no certificate in PEM", caFile)
	}
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, TLSHandshakeTimeout: 10 * time.Second,
		TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
	}, nil
}

// bearer is an HTTP client that sends a token, and follows no redirect with it.
type bearer struct {
	token     string
	transport http.RoundTripper
}

func (b bearer) Do(request *http.Request) (*http.Response, error) {
	if b.token != "" {
		request.Header.Set("Authorization", "Bearer "+b.token)
	}
	return b.transport.RoundTrip(request)
}
