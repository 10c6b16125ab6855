package dtm

import (
	"context"

	"google.golang.org/protobuf/proto"
)

// Channel is a communication channel if it offers categories, and otherwise a process channel.
type Channel struct {
	ID, Label string
	Offers    []Category
	// Item holds a process channel's value.
	Item string
	// Parameters and Type are the channel's description, as its bus defines it.
	Parameters, Type proto.Message
	// DefaultAddresses is how many unassigned devices a scan can see at once; 0 for any number.
	DefaultAddresses int
}

// ChannelLister has channels.
type ChannelLister interface {
	Channels(ctx context.Context) ([]Channel, error)
}

// ChannelSetter has a say in changes to channel parameters. The frame stores
// them either way, and guards those protected by assignment.
type ChannelSetter interface {
	SetChannel(ctx context.Context, channel string, parameters proto.Message) error
}

// Scanner finds what is on a communication channel.
type Scanner interface {
	Scan(ctx context.Context, request ScanRequest) ([]Found, error)
}

// ScanRequest names the channel to scan.
type ScanRequest struct {
	Channel string
	// Offline asks for an answer from device files and the data set, without the bus.
	Offline bool
}

// Found is one device or block. With Err, something is at the address but did not say what it is.
type Found struct {
	Identity Identity
	Err      error
}

// Assigner gives the devices on its channels their tags and addresses.
type Assigner interface {
	// Assign finds the device by its serial, in whatever state an interrupted
	// assignment left it, and returns its new identity.
	Assign(ctx context.Context, assignment Assignment) (Identity, error)
}

// Assignment is a tag and address for a device.
type Assignment struct {
	Channel string
	Device  Identity
	Tag     string
	// Address is empty to keep it, or to pick a free one if the device has none.
	Address string
	// Check asks only to validate tag and address, without the bus, and to return
	// them in their usual form.
	Check bool
	// Reserved addresses are meant for other devices, and must not be picked.
	Reserved []string
	// Clear asks to take the tag and address away, so that the device waits again.
	// Tag and Address are the present ones, so a DTM that ignores Clear changes nothing.
	Clear bool
}

// Gateway serves the connections of its children. The SDK keeps the connection
// table, cancels pending requests and passes aborts on.
type Gateway interface {
	// Connect accepts an FDT connection by returning its handler. It refuses with
	// an error, or with a nil handler and a response that says why. ctx covers
	// this call only; peer lasts as long as the connection.
	Connect(ctx context.Context, peer *Peer, request proto.Message) (Handler, proto.Message, error)
}

// Handler serves one connection. Each request has its own goroutine, and a
// context that ends when the client gives up or the connection ends. A handler
// may also be an [Opener], a [Subscriber] and a [Disconnecter].
type Handler interface {
	Transact(ctx context.Context, request proto.Message) (proto.Message, error)
}

// HandlerFunc is a Handler with nothing to release.
type HandlerFunc func(ctx context.Context, request proto.Message) (proto.Message, error)

// Transact calls f.
func (f HandlerFunc) Transact(ctx context.Context, request proto.Message) (proto.Message, error) {
	return f(ctx, request)
}

// Opener is the handler of an FDT connection that holds inner ones, such as FMS connections.
type Opener interface {
	// Open is to an inner connection what Gateway.Connect is to an FDT one.
	Open(ctx context.Context, inner *Peer, request proto.Message) (Handler, proto.Message, error)
}

// Subscriber is the handler of an FDT connection that takes subscriptions.
type Subscriber interface {
	// Subscribe accepts by returning what ends the subscription, and from then on
	// calls sink.Report. It refuses as Gateway.Connect does. See also [Fanout].
	Subscribe(ctx context.Context, sink *Peer, request proto.Message) (Disconnecter, proto.Message, error)
}

// Disconnecter releases what a connection or subscription holds.
type Disconnecter interface {
	// Disconnect is called once, however the connection ended: after its pending
	// requests have returned and its inner connections have been released.
	// request is what the client sent with its disconnect or abort, and may be nil.
	Disconnect(ctx context.Context, request proto.Message) (proto.Message, error)
}

// DisconnectFunc is a function as a Disconnecter.
type DisconnectFunc func(ctx context.Context, request proto.Message) (proto.Message, error)

// Disconnect calls f.
func (f DisconnectFunc) Disconnect(ctx context.Context, request proto.Message) (proto.Message, error) {
	return f(ctx, request)
}
