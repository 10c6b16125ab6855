package main

import (
	"context"
	"errors"
	"net/netip"
	"strings"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hseclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
)

// direct is the HSE client with a connection to each transmitter.
type direct struct {
	clients     map[string]*hseclient.Client
	connections []*hseclient.VCR
}

func connectDirectly(ctx context.Context, transmitters []transmitter) (*direct, error) {
	d := &direct{clients: map[string]*hseclient.Client{}}
	for _, t := range transmitters {
		if err := d.connect(ctx, t); err != nil {
			return nil, errors.Join(err, d.Close())
		}
	}
	return d, nil
}

func (d *direct) connect(ctx context.Context, t transmitter) error {
	if d.clients[t.Bus] == nil {
		address, err := netip.ParseAddrPort(strings.TrimPrefix(t.Bus, "hse://"))
		if err != nil {
			return err
		}
		d.clients[t.Bus] = hseclient.New(hseclient.Config{Dial: hseclient.UDP(address)})
	}
	connection, err := d.clients[t.Bus].Initiate(ctx, hseclient.SessionRequest{}, t.Address, hsewire.Initiation{Option: hsewire.ConnectFBAP})
	d.connections = append(d.connections, connection)
	return err
}

func (d *direct) Close() (err error) {
	for _, client := range d.clients {
		err = errors.Join(err, client.Close())
	}
	return err
}
