package service

import (
	"context"
	"regexp"
	"strings"
)

var (
	// plainBusURL is TYPE://HOST or TYPE://HOST:PORT.
	plainBusURL = regexp.MustCompile(`^[A-Za-z][\w+-]*://(\w[\w.-]*|\[[[:xdigit:]:.]+\])(:\d+)?/?$`)
	// serialPortURL is how a Windows port passes for a host.
	serialPortURL = regexp.MustCompile(`(?i)://(com\d+|aux)\.*(:\d+)?/?$`)
)

// mayAddBus leaves all but plain URLs to administrators. A path, an option or a
// layer id can name a file, a serial port or a port to listen on. Those belong to
// the server's computer, and only a bus's DTM knows which are which.
func (s *Service) mayAddBus(ctx context.Context, url string) error {
	if url = strings.TrimSpace(url); plainBusURL.MatchString(url) && !serialPortURL.MatchString(url) {
		return s.require(ctx, connectBus, "Adding a bus", url)
	}
	return s.require(ctx, administer, "Adding a bus other than TYPE://HOST[:PORT]", url)
}
