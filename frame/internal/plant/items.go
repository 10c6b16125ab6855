package plant

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/internal/catalog"
	"github.com/fdtframe/fdtframe/internal/pbconv"
	"github.com/fdtframe/fdtframe/internal/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// maxItemLists bounds the lists of one plugin that are shared between instances.
const maxItemLists = 128

// itemLists lets thousands of like blocks share one list of items.
type itemLists struct {
	mu       sync.Mutex
	byDigest map[string][]item.Item // replaced, never changed
	// firsts has, for each likeness, a channel that is closed once the first such instance has answered.
	firsts sync.Map
}

// likeness is shared by instances that probably have the same items.
type likeness struct {
	dtm   *catalog.Type
	place string
}

// takeTurn lets the first of like instances go ahead, so that hundreds of others
// need not each be sent the same list. Call done when the list has been shared.
func (l *itemLists) takeTurn(ctx context.Context, in *Instance) (done func()) {
	const patience = time.Second // the first may have to ask a device that is away
	own := make(chan struct{})
	first, taken := l.firsts.LoadOrStore(likeness{in.DTM, in.node.Identity().GetName()}, own)
	if !taken {
		return func() { close(own) }
	}
	select {
	case <-first.(chan struct{}):
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return func() {}
}

func (l *itemLists) known() map[string][]item.Item {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byDigest
}

// share returns the one copy of a list.
func (l *itemLists) share(digest string, items []item.Item) []item.Item {
	l.mu.Lock()
	defer l.mu.Unlock()
	if shared, ok := l.byDigest[digest]; ok {
		return shared
	}
	next := map[string][]item.Item{digest: items}
	if len(l.byDigest) < maxItemLists {
		maps.Copy(next, l.byDigest)
	}
	l.byDigest = next
	return items
}

// Items returns the node's parameters. The slice is shared, and must not be changed.
func (n *Node) Items(ctx context.Context) ([]item.Item, error) {
	in, err := n.Offline(ctx)
	if err != nil {
		return nil, err
	}
	return in.listItems(ctx)
}

func (in *Instance) listItems(ctx context.Context) ([]item.Item, error) {
	defer in.host.lists.takeTurn(ctx, in)()
	known := in.host.lists.known()
	response, err := in.ListItems(ctx, &pluginpb.ListItemsRequest{Instance: in.ID, KnownDigests: slices.Collect(maps.Keys(known))})
	if err != nil {
		return nil, err
	}
	items, ok := known[response.GetDigest()]
	if !ok {
		if items = pbconv.Map(response.GetItems(), pbconv.ItemFrom); response.GetDigest() != "" {
			items = in.host.lists.share(response.GetDigest(), items)
		}
	}
	in.items.Store(&items)
	return items, nil
}

// Item describes the parameter or member with this id, alias or address, in any
// letter case. Its ID is what the other methods take.
func (n *Node) Item(ctx context.Context, id string) (item.Item, error) {
	in, err := n.Offline(ctx)
	if err != nil {
		return item.Item{}, err
	}
	if items := in.items.Load(); items != nil {
		if found, err := item.Find(*items, id); err == nil {
			return found, nil
		}
	}
	items, err := in.listItems(ctx)
	if err != nil {
		return item.Item{}, err
	}
	found, unlisted := item.Find(items, id)
	if unlisted == nil {
		return found, nil
	}
	response, err := in.ListItems(ctx, &pluginpb.ListItemsRequest{Instance: in.ID, Ids: []string{id}})
	if errors.Is(err, fault.NotFound) || err == nil && len(response.GetItems()) != 1 {
		err = unlisted
	}
	if err != nil {
		return item.Item{}, err
	}
	return pbconv.ItemFrom(response.GetItems()[0]), nil
}

// Read returns a reading for each id, in order; a failure is in the readings.
// With cached, configuration may come from the DTM's data set once the device
// has shown that it is unchanged.
func (n *Node) Read(ctx context.Context, ids []string, cached bool) []item.Reading {
	return pbconv.Map(n.plant.Read(ctx, []ReadList{{n, ids}}, cached)[0], pbconv.ReadingFrom)
}

// ReadList is some items of one node.
type ReadList struct {
	Node *Node
	IDs  []string
}

// maxReadBatch keeps the answer to one call well inside the size of a message.
const maxReadBatch = 1024

// Read is Node.Read for many nodes side by side, with few calls to each plugin.
func (p *Plant) Read(ctx context.Context, lists []ReadList, cached bool) [][]*data.Reading {
	results := make([][]*data.Reading, len(lists))
	var group sync.WaitGroup
	batches := map[*life]*readBatch{}
	for i, list := range lists {
		in, err := list.Node.Online(ctx)
		if err != nil {
			results[i] = failedReadings(list.IDs, err)
			continue
		}
		b := batches[in.life]
		if b == nil {
			b = &readBatch{in: in, request: &pluginpb.ReadRequest{Cached: cached}}
			batches[in.life] = b
		}
		b.request.Lists = append(b.request.Lists, &pluginpb.ItemList{Instance: in.ID, Items: list.IDs})
		b.into = append(b.into, &results[i])
		if b.size += len(list.IDs); b.size >= maxReadBatch {
			delete(batches, in.life)
			group.Go(func() { b.run(ctx) })
		}
	}
	for _, b := range batches {
		group.Go(func() { b.run(ctx) })
	}
	group.Wait()
	return results
}

type readBatch struct {
	in      *Instance
	request *pluginpb.ReadRequest
	into    []*[]*data.Reading
	size    int
}

func (b *readBatch) run(ctx context.Context) {
	response, err := b.in.Read(ctx, b.request)
	readings := response.GetReadings()
	if err == nil && len(readings) != b.size {
		err = b.in.miscounted("readings", len(readings), b.size)
	}
	for i, list := range b.request.GetLists() {
		if count := len(list.GetItems()); err == nil {
			*b.into[i], readings = readings[:count:count], readings[count:]
		} else {
			*b.into[i] = failedReadings(list.GetItems(), err)
		}
	}
}

func failedReadings(ids []string, err error) []*data.Reading {
	return pbconv.Map(ids, func(id string) *data.Reading { return FailedReading(id, err) })
}

// FailedReading returns the reading that stands for an error.
func FailedReading(id string, err error) *data.Reading {
	return pbconv.ReadingTo(item.Reading{Item: id, Quality: item.Bad, Time: time.Now(), Err: err})
}

// Validate checks wanted values without the bus.
func (n *Node) Validate(ctx context.Context, wanted []item.Setting) ([]*pluginpb.Problem, error) {
	in, err := n.Offline(ctx)
	if err != nil {
		return nil, err
	}
	response, err := in.Validate(ctx, &pluginpb.ValidateRequest{Instance: in.ID, Wanted: pbconv.Map(wanted, pbconv.SettingTo)})
	return response.GetProblems(), err
}

// Plan has the DTM turn wanted values into ordered steps. It changes nothing.
func (n *Node) Plan(ctx context.Context, wanted []item.Setting, cached bool) (*pluginpb.PlanResponse, error) {
	in, err := n.Online(ctx)
	if err != nil {
		return nil, err
	}
	return in.Plan(ctx, &pluginpb.PlanRequest{Instance: in.ID, Wanted: pbconv.Map(wanted, pbconv.SettingTo), Cached: cached})
}

// Write sends one value, once. The caller has journaled it.
func (n *Node) Write(ctx context.Context, setting item.Setting) error {
	in, err := n.Online(ctx)
	if err != nil {
		return err
	}
	if _, err := in.Write(ctx, &pluginpb.WriteRequest{Instance: in.ID, Setting: pbconv.SettingTo(setting)}); err != nil {
		return err
	}
	n.noteTag(ctx, setting)
	return nil
}

// noteTag lets a block be found by the tag that was just written to it.
func (n *Node) noteTag(ctx context.Context, written item.Setting) {
	for _, leaf := range written.Leaves() {
		if leaf.Value.Kind() != item.KindText {
			continue
		}
		if it, err := n.Item(ctx, leaf.Item); err != nil || it.Role != item.BlockTag {
			continue
		}
		err := n.edit(func(i *Info) {
			i.Identity = proto.CloneOf(i.Identity)
			i.Identity.Tag = strings.TrimSpace(leaf.Value.Text())
		})
		if err != nil {
			n.plant.log.Warn(err.Error()) // the write is done, and a scan finds the tag
		}
	}
}
