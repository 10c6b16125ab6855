// Package ffassign finds the devices on a FOUNDATION Fieldbus H1 link, and gives
// them their tags and addresses. It needs only the system management services,
// whether a linking device relays them or the host is on the link itself.
package ffassign

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/text/numeral"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// The addresses that can be assigned. Those below belong to bridges and hosts.
const (
	firstAddress = 0x14
	lastAddress  = ffod.FirstDefaultAddress - 1
)

// DefaultAddresses is how many devices without an address can be seen on a link at once.
const DefaultAddresses = ffod.LastDefaultAddress - ffod.FirstDefaultAddress + 1

// identifiesAtOnce keeps a link busy without building a queue on it.
const identifiesAtOnce = 3

// Node is what lives at an address.
type Node struct {
	Address uint8
	ID, Tag string
	// Err is why the node did not say who it is.
	Err error
}

// Unassigned tells whether the node sits at a default address.
func (n Node) Unassigned() bool { return isDefault(n.Address) }

// AtHostAddress tells whether the node sits where bridges, hosts and visitors do, and field devices are not put.
func (n Node) AtHostAddress() bool {
	return n.Address < firstAddress || n.Address > ffod.LastDefaultAddress
}

func isDefault(address uint8) bool {
	return address >= ffod.FirstDefaultAddress && address <= ffod.LastDefaultAddress
}

// Make returns the manufacturer and device type that the id begins with, as in
// "0x0000AA" and "0x0002". They are empty for an id of another form.
func (n Node) Make() (manufacturer, deviceType string) {
	if len(n.ID) < 10 {
		return "", ""
	}
	number, err := strconv.ParseUint(n.ID[:10], 16, 64)
	if err != nil {
		return "", ""
	}
	return fmt.Sprintf("0x%06X", number>>16), fmt.Sprintf("0x%04X", number&0xFFFF)
}

func (n Node) String() string {
	if n.Tag != "" {
		return fmt.Sprintf("%s (%s)", n.Tag, n.ID)
	}
	return n.ID
}

// FormatAddress is the usual form of a node address.
func FormatAddress(address uint8) string { return fmt.Sprintf("0x%02X", address) }

// ParseAddress reads a node address in decimal or after 0x.
func ParseAddress(text string) (uint8, error) {
	address, ok := numeral.Uint(strings.TrimSpace(text), 8)
	if !ok {
		return 0, fault.New(fault.Invalid, "%q is not an H1 node address, such as 0x20 or 32", text)
	}
	return uint8(address), nil
}

// Link is the system management of one H1 link. A command whose answer is lost
// fails with fault.OutcomeUnknown, and should not wait long to say so.
type Link interface {
	// Live lists the addresses in use.
	Live(ctx context.Context) ([]uint8, error)
	Identify(ctx context.Context, address uint8) (id, tag string, err error)
	SetTag(ctx context.Context, node Node, tag string) error
	ClearTag(ctx context.Context, node Node) error
	SetAddress(ctx context.Context, node Node, address uint8) error
	ClearAddress(ctx context.Context, node Node) error
}

// Survey identifies every live node, with one request each.
func Survey(ctx context.Context, link Link) ([]Node, error) {
	return survey(ctx, link, nil)
}

// survey does not ask again the nodes that are known.
func survey(ctx context.Context, link Link, known map[uint8]Node) ([]Node, error) {
	addresses, err := link.Live(ctx)
	if err != nil {
		return nil, err
	}
	nodes := make([]Node, len(addresses))
	var group errgroup.Group
	group.SetLimit(identifiesAtOnce)
	for i, address := range addresses {
		if node, ok := known[address]; ok {
			nodes[i] = node
			continue
		}
		group.Go(func() error {
			node := Node{Address: address}
			node.ID, node.Tag, node.Err = link.Identify(ctx, address)
			nodes[i] = node
			return ctx.Err()
		})
	}
	return nodes, group.Wait()
}

// Patience is how long to wait for a relayed command's answer before looking at
// the device instead. timeout is the user's, or 0.
func Patience(timeout time.Duration) time.Duration { return cmp.Or(timeout, 4*time.Second) }
