package server

import (
	"net"
	"net/http"
	"net/url"
	"strings"
)

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

var protectiveHeaders = map[string]string{
	"Content-Security-Policy":      contentPolicy,
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "same-origin",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cache-Control":                "no-store",
}

// ownSiteOnly refuses what the page of another site could make a browser send.
func (s *Server) ownSiteOnly(next http.Handler) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range protectiveHeaders {
			w.Header().Set(name, value)
		}
		origin := r.Header.Get("Origin")
		switch {
		case !s.isOwnHost(r):
			s.refuse(w, http.StatusForbidden, "host", "the Host header does not name this server")
		case origin != "" && !strings.EqualFold(origin, s.listener.scheme()+"://"+r.Host), crossOrigin.Check(r) != nil:
			s.refuse(w, http.StatusForbidden, "origin", "requests from other sites are refused")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// isOwnHost keeps out names that someone else has pointed at this address. The
// port may differ, as it does through a tunnel.
func (s *Server) isOwnHost(r *http.Request) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return isLoopback(host) || s.listener.certifies(host) || ok && local.IP.Equal(net.ParseIP(host))
}
