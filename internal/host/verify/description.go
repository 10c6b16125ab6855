package verify

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/packages"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fdtxml"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// checkPrivacy tries the plugin's port as another user of this computer could.
// A Unix socket has been removed by now.
func (s *session) checkPrivacy() error {
	address, ok := s.plugin.Address().(*net.TCPAddr)
	if !ok {
		return nil
	}
	if !address.IP.IsLoopback() {
		return fmt.Errorf("it listens on %s, which is not a loopback address", address)
	}
	// Who the plugin is does not matter here, only whether it asks who we are.
	conn, err := tls.DialWithDialer(&net.Dialer{Timeout: s.patience}, "tcp", address.String(),
		&tls.Config{InsecureSkipVerify: true, NextProtos: []string{"h2"}})
	if err != nil {
		return nil
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(s.patience))
	_, _ = io.WriteString(conn, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\x00\x00\x00\x04\x00\x00\x00\x00\x00") // a refusal shows in Read
	if n, _ := io.CopyN(&bytes.Buffer{}, conn, 1); n > 0 {
		return errors.New("it talks to a client that has no certificate")
	}
	return nil
}

func (s *session) checkDescription() error {
	s.conclude(handshake, s.checkPrivacy())
	described, err := call(s, s.plugin.Describe, &pluginpb.DescribeRequest{})
	if err != nil {
		return during("Describe", err)
	}
	s.mu.Lock()
	s.described = described
	s.mu.Unlock()
	if err := errors.Join(packages.CheckName(described.GetName(), described.GetVersion()), catalog.Check(described)); err != nil {
		return err
	}
	if len(described.GetTypes()) == 0 {
		return errors.New("it has no types")
	}
	for _, t := range described.GetTypes() {
		if err := checkType(t); err != nil {
			return fmt.Errorf("type %s %w", t.GetName(), err)
		}
	}
	if _, err := fdtxml.NewResolver(described.GetDescriptors()); err != nil {
		return fmt.Errorf("its descriptors: %w", err)
	}
	return nil
}

func (s *session) checkSameDescription() error {
	again, err := call(s, s.plugin.Describe, &pluginpb.DescribeRequest{})
	if err == nil && !proto.Equal(again, s.described) {
		return errors.New("a second process describes itself differently, and the frame caches descriptions")
	}
	return during("Describe", err)
}

func checkType(t *pluginpb.DtmType) error {
	switch {
	case isBus(t) && (len(t.GetSchemes()) == 0 || len(t.GetOffers()) == 0):
		return errors.New("is a communication DTM, and needs a URL scheme and a bus category to offer")
	case !isBus(t) && (len(t.GetRequires()) == 0 || len(t.GetMatches()) == 0):
		return errors.New("can never be chosen: it needs a required bus category and a match")
	}
	for _, category := range slices.Concat(t.GetRequires(), t.GetOffers()) {
		if uuid.Validate(category.GetId()) != nil {
			return fmt.Errorf("has the bus category %q, which is not a UUID", category.GetId())
		}
	}
	return nil
}

func (s *session) checkItems() error {
	s.inventSamples()
	// A type may rightly refuse an identity that was made up.
	var refusal error
	s.samples = slices.DeleteFunc(s.samples, func(sm *sample) bool {
		_, err := s.open(sm)
		if err != nil {
			refusal = fmt.Errorf("type %s takes no made-up device, so give a bus that has one: %w", sm.GetName(), err)
		}
		return err != nil
	})
	if refusal != nil && len(s.samples) == 0 {
		return refusal
	}
	err := s.eachSample(func(sm *sample) error {
		return s.online(sm, func(in *instance) error {
			listed, err := in.items()
			if err != nil {
				return err
			}
			return checkItemList("", listed)
		})
	})
	if err == nil && refusal != nil {
		return skipped(refusal.Error())
	}
	return err
}

func checkItemList(prefix string, listed []item.Item) error {
	seen := map[string]bool{}
	for _, it := range listed {
		id := prefix + it.ID
		switch {
		case it.ID == "" || strings.Contains(it.ID, "/"):
			return fmt.Errorf("%q cannot be part of a path", id)
		case seen[strings.ToLower(id)]:
			return fmt.Errorf("%s is listed twice", id)
		case it.Type.Kind == item.KindNone:
			return fmt.Errorf("%s has no type", id)
		}
		seen[strings.ToLower(id)] = true
		if err := checkItemList(id+".", it.Type.Members); err != nil {
			return err
		}
	}
	return nil
}
