package server

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/credentials"

	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// bindable opens no socket, so these addresses are never bound.
func TestOnlyLoopbackDoesWithoutTLS(t *testing.T) {
	for address, want := range map[string]string{"8080": "127.0.0.1:8080", "LocalHost:0": "127.0.0.1:0", "[::1]:80": "[::1]:80", "127.0.0.2:1": "127.0.0.2:1"} {
		if got, err := bindable(address, false); got != want || err != nil {
			t.Errorf("%s: got %s, %v", address, got, err)
		}
	}
	for _, address := range []string{":8080", "0.0.0.0:80", "[::]:80", "192.0.2.1:80", "station.example:80", "127.0.0.1.example:80"} {
		if _, err := bindable(address, false); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "needs TLS") {
			t.Errorf("%s without TLS: got %v", address, err)
		}
		if got, err := bindable(address, true); got != address || err != nil {
			t.Errorf("%s with TLS: got %s, %v", address, got, err)
		}
	}
	for _, address := range []string{"", "localhost", "127.0.0.1:", "127.0.0.1:65536", "http://127.0.0.1:80", "::1"} {
		if _, err := bindable(address, true); !errors.Is(err, fault.Invalid) {
			t.Errorf("%q: got %v", address, err)
		}
	}
}

func selfSigned(t *testing.T, names ...string) (setup, *x509.CertPool) {
	key, keyErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{DNSNames: names, NotAfter: time.Now().Add(time.Hour)}
	certificate, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, privateErr := x509.MarshalPKCS8PrivateKey(key)
	public := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	s := setup{certFile: filepath.Join(t.TempDir(), "crt"), keyFile: filepath.Join(t.TempDir(), "key")}
	if err := errors.Join(keyErr, certErr, privateErr, os.WriteFile(s.certFile, public, 0o600),
		os.WriteFile(s.keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600)); err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(public)
	return s, roots
}

func TestTLS(t *testing.T) {
	files, roots := selfSigned(t, "station.example", "localhost")
	r := newRig(t, files)
	if !strings.HasPrefix(r.url, "https://localhost:") {
		t.Fatalf("the URL is %s", r.url)
	}
	r.transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	r.expect(http.StatusOK, "/healthz", "", "Host", "station.example")
	r.expect(http.StatusForbidden, "/healthz", "", "Host", "other.example")
	r.expect(http.StatusForbidden, "/auth/logout", "{}", "Origin", strings.Replace(r.url, "https", "http", 1))
	if cookie := r.expect(http.StatusOK, "/auth/login", `{"token":"`+r.token+`"}`).cookies[0]; !cookie.Secure || !strings.HasPrefix(cookie.Name, "__Host-") {
		t.Errorf("the cookie is %s", cookie)
	}
	connection := r.dialGRPC(credentials.NewClientTLSFromCert(roots, ""))
	r.must(connection.Invoke(r.withToken(), getInfo, &api.GetInfoRequest{}, &api.GetInfoResponse{}))

	other, _ := selfSigned(t, "localhost")
	for _, pair := range [][2]string{{files.certFile, ""}, {"", files.keyFile}, {files.certFile, other.keyFile}, {files.keyFile, files.certFile}} {
		if _, err := Listen(r.ctx, "0", pair[0], pair[1]); !errors.Is(err, fault.Invalid) {
			t.Errorf("%q: got %v", pair, err)
		}
	}
}

func TestOtherSitesAreRefused(t *testing.T) {
	r := newRig(t, setup{})
	with := func(headers ...string) []string { return append(bearer(r.token), headers...) }
	r.expect(http.StatusOK, getInfo, "{}", with("Origin", r.url, "Sec-Fetch-Site", "same-origin")...)
	r.expect(http.StatusOK, getInfo, "{}", with("Host", "localhost:9", "Origin", "http://localhost:9")...)
	for _, headers := range [][]string{
		{"Host", "other.example"}, {"Host", "localhost.example"}, {"Host", "192.0.2.1"}, {"Host", "other.example", "Origin", "http://other.example"},
		{"Origin", "http://other.example"}, {"Origin", "http://127.0.0.1:9"}, {"Origin", "null"}, {"Sec-Fetch-Site", "same-site"},
	} {
		r.expect(http.StatusForbidden, getInfo, "{}", with(headers...)...)
		r.expect(http.StatusForbidden, "/auth/login", `{"token":"`+r.token+`"}`, headers...)
	}
	r.expect(http.StatusForbidden, "/", "", "Host", "other.example")
	// A link on another site may lead to the pages.
	policy := r.expect(http.StatusOK, "/", "", "Sec-Fetch-Site", "cross-site").header.Get("Content-Security-Policy")
	if !strings.HasPrefix(policy, "default-src 'none';") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
}
