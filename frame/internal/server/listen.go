package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/netutil"

	"github.com/fdtframe/fdtframe/internal/text/textfile"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	loopback   = "127.0.0.1"
	maxPEMSize = 1 << 20
)

// Listener is a bound port. Unless it is on loopback, it has a certificate.
type Listener struct {
	net.Listener
	certificate *tls.Certificate
}

// Listen binds HOST:PORT, or a bare PORT on loopback. The files are in PEM, and
// may both be empty for a loopback address.
func Listen(ctx context.Context, address, certFile, keyFile string) (*Listener, error) {
	certificate, err := loadCertificate(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	if address, err = bindable(address, certificate != nil); err != nil {
		return nil, err
	}
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return &Listener{netutil.LimitListener(socket, maxConnections), certificate}, nil
}

func loadCertificate(certFile, keyFile string) (*tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, fault.New(fault.Invalid, "TLS needs both a certificate (--tls-cert) and its key (--tls-key)")
	}
	chain, chainErr := textfile.ReadFile(certFile, maxPEMSize)
	key, keyErr := textfile.ReadFile(keyFile, maxPEMSize)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return nil, fault.New(fault.Invalid, "TLS needs files in PEM: %w", err)
	}
	certificate, err := tls.X509KeyPair([]byte(chain.Content), []byte(key.Content))
	if err != nil {
		return nil, fault.New(fault.Invalid, "certificate %s with key %s: %w", certFile, keyFile, err)
	}
	return &certificate, nil
}

// bindable returns the address to bind. It looks no name up, so no answer of a
// name server can make another address pass for loopback.
func bindable(address string, secure bool) (string, error) {
	full := address
	if !strings.Contains(address, ":") {
		full = loopback + ":" + address
	}
	host, port, err := net.SplitHostPort(full)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	switch {
	case err != nil:
		return "", fault.New(fault.Invalid, "cannot listen on %q: give HOST:PORT, or a PORT on loopback", address)
	case strings.EqualFold(host, "localhost"):
		host = loopback
	case !secure && !isLoopback(host):
		return "", fault.New(fault.Invalid, "%s is not a loopback address, so it needs TLS: give --tls-cert and --tls-key", address)
	}
	return net.JoinHostPort(host, port), nil
}

func isLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return address.IsLoopback() || strings.EqualFold(host, "localhost")
}

func (l *Listener) secure() bool { return l.certificate != nil }

func (l *Listener) scheme() string {
	if l.secure() {
		return "https"
	}
	return "http"
}

func (l *Listener) port() string {
	_, port, _ := net.SplitHostPort(l.Addr().String())
	return port
}

func (l *Listener) certifies(host string) bool {
	return l.secure() && l.certificate.Leaf.VerifyHostname(host) == nil
}

// URL returns an address at which clients reach the port and accept its certificate.
func (l *Listener) URL() string {
	bound, _, _ := net.SplitHostPort(l.Addr().String())
	host := bound
	if l.secure() && !l.certifies(bound) {
		names := slices.DeleteFunc(slices.Clone(l.certificate.Leaf.DNSNames), func(name string) bool { return strings.Contains(name, "*") })
		for _, ip := range l.certificate.Leaf.IPAddresses {
			names = append(names, ip.String())
		}
		if isLoopback(bound) {
			names = slices.DeleteFunc(names, func(name string) bool { return !isLoopback(name) })
		}
		host = cmp.Or(append(names, bound)...)
	}
	return fmt.Sprintf("%s://%s", l.scheme(), net.JoinHostPort(host, l.port()))
}
