package ffdevice

import (
	"cmp"
	"context"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/objects"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// defaultSampleInterval is for a block that states no period of its own.
const defaultSampleInterval = uint32(time.Second / ff.Tick)

// trendKinds go by the length of a value with its status.
var trendKinds = map[int]ffod.TrendKind{5: ffod.TrendFloat, 2: ffod.TrendDiscrete, 3: ffod.TrendBitString}

var errNoTrend = &ff.ServiceError{Class: ff.ClassResource, Description: "no trend object is free"}

// joinTrend delivers the trend of one of the block's parameters.
func (c *blockConnection) joinTrend(ctx context.Context, sink dtm.Sink, parameter uint32) (undo, error) {
	if !c.extent.Contains(parameter) {
		return nil, fault.New(fault.Invalid, "index %d is no parameter of %s", parameter, c.block.Name)
	}
	key := feedKey{kind: trendFeed, vfd: c.vfd.Number, index: parameter}
	if asked := c.trendInterval.Swap(0); asked != 0 {
		// A block has no new value between two executions.
		key.interval = max(asked, c.block.Object.Period)
	}
	return c.device.feeds.Join(ctx, key, sink, func(ctx context.Context, feed *dtm.Feed) (undo, error) {
		var trend uint32
		return inOrder(ctx, func() (release undo, err error) {
			err = c.device.assigning.Do(ctx, func() error {
				trend, release, err = c.assignTrend(ctx, parameter, key.interval)
				return err
			})
			return release, err
		}, func() (undo, error) {
			return c.subscribe(ctx, feed, reported{kind: trendFeed, index: parameter, trend: trend})
		})
	})
}

// assignTrend finds another host's trend object that samples the parameter at
// the interval, or at any for 0, and leaves it as it is. Or else it configures a
// free one (SUB-14, TRD-9). With none free, another's faster one will do.
func (c *blockConnection) assignTrend(ctx context.Context, parameter, interval uint32) (uint32, undo, error) {
	value, err := c.client().ReadFitting(ctx, parameter, 0, func(value []byte) bool {
		known := c.block.Table().At(int(parameter - c.block.Index))
		return known != nil && known.Type.Size == len(value)
	})
	if err != nil {
		return 0, nil, err
	}
	kind, ok := trendKinds[len(value)]
	relative := parameter - c.block.Index
	if known := c.block.Table().At(int(relative)); !ok || known != nil && known.Type.Field(value, "STATUS") == nil {
		return 0, nil, fault.New(fault.Invalid, "index %d of %s has no trend: only values with a status do", parameter, c.block.Name)
	}
	var freeIndex, faster uint32
	var free ffod.Trend
	for i := range c.vfd.Trends.Count {
		index := c.vfd.Trends.Start + i
		data, err := c.client().ReadFitting(ctx, index, 0, func(data []byte) bool {
			trend, err := ffod.DecodeTrend(data)
			return err == nil && trend.HSE == c.block.Object.HSE
		})
		if err != nil {
			return 0, nil, err
		}
		switch trend, err := ffod.DecodeTrend(data); {
		case err != nil || trend.Kind != kind || c.device.ownsTrend(index):
		case trend.BlockIndex == c.block.Index && uint32(trend.RelativeIndex) == relative:
			if interval == 0 || trend.Interval == interval {
				return index, nil, nil
			}
			if trend.Interval < interval {
				faster = index
			}
		case trend.BlockIndex == 0 && freeIndex == 0:
			freeIndex, free = index, trend
		}
	}
	if freeIndex == 0 && faster != 0 {
		return faster, nil, nil
	}
	if freeIndex == 0 {
		return 0, nil, errNoTrend
	}
	wanted := free
	wanted.BlockIndex, wanted.RelativeIndex = c.block.Index, uint16(relative)
	wanted.SampleType, wanted.Interval = ffod.SampleInstant, cmp.Or(interval, c.block.Object.Period, defaultSampleInterval)
	release, err := c.configureTrend(ctx, freeIndex, free.Encode(), wanted.Encode())
	if err != nil {
		return 0, nil, err
	}
	c.device.markTrend(freeIndex, true)
	return freeIndex, func(ctx context.Context) error {
		defer c.device.markTrend(freeIndex, false)
		return release(ctx)
	}, nil
}

func (d *device) ownsTrend(index uint32) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.ownTrends[index]
}

func (d *device) markTrend(index uint32, own bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.ownTrends[index] = own
}

// configureTrend writes the block index last, and takes it back first, since it
// is what sets the object going.
func (c *blockConnection) configureTrend(ctx context.Context, index uint32, from, to []byte) (undo, error) {
	structure := objects.TrendType(len(from))
	var steps []func() (undo, error)
	for _, subIndex := range []int{ffod.TrendRelativeIndex, ffod.TrendSampleType, ffod.TrendInterval, ffod.TrendBlockIndex} {
		member, _ := structure.Sub(subIndex)
		steps = append(steps, func() (undo, error) {
			return c.device.adjust(ctx, adjustment{c.vfd, "the trend's " + member.Name, index, uint32(subIndex), member.In(from), member.In(to)})
		})
	}
	return inOrder(ctx, steps...)
}
