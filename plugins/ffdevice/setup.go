package ffdevice

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const cleanupTime = 30 * time.Second

func cleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), cleanupTime)
}

// adjustment is a write that a subscription needs, and that no user has asked for.
type adjustment struct {
	vfd             layout.VFD
	name            string
	index, subIndex uint32
	from, to        []byte
}

// adjust makes the write under audit. Its undo puts the old value back, unless
// someone has written another in the meantime.
func (d *device) adjust(ctx context.Context, a adjustment) (undo, error) {
	if bytes.Equal(a.from, a.to) {
		return nil, nil
	}
	restore := func(ctx context.Context) error {
		return d.visit(ctx, a.vfd, func(client fmsclient.Client) error {
			now, err := client.ReadFitting(ctx, a.index, a.subIndex, fmsclient.Sized(len(a.to)))
			if err != nil || !bytes.Equal(now, a.to) {
				return err
			}
			return d.writeAudited(ctx, client, a, a.to, a.from)
		})
	}
	err := d.visit(ctx, a.vfd, func(client fmsclient.Client) error { return d.writeAudited(ctx, client, a, a.from, a.to) })
	if err != nil && !fault.HadNoEffect(err) {
		ctx, cancel := cleanupContext(ctx)
		defer cancel()
		err = errors.Join(err, restore(ctx))
	}
	return restore, err
}

func (d *device) writeAudited(ctx context.Context, client fmsclient.Client, a adjustment, from, to []byte) error {
	address := ffod.AddressOf(a.vfd.Number, a.index)
	address.SubIndex = a.subIndex
	change := dtm.Change{Item: address.String(), From: item.Octets(from), To: item.Octets(to)}
	err := d.env.Audited(ctx, "", change, func(ctx context.Context) error { return client.Write(ctx, a.index, a.subIndex, to) })
	if err != nil {
		return fmt.Errorf("writing %s: %w", a.name, err)
	}
	return nil
}
