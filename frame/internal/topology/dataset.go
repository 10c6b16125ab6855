package topology

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// maxSaveRounds stops a plugin that always has more to save.
const maxSaveRounds = 1000

func encodeValues(values []*data.Setting) ([]byte, error) {
	return proto.MarshalOptions{Deterministic: true}.Marshal(&pluginpb.DataSet{Values: values})
}

func decodeValues(content []byte) ([]*data.Setting, error) {
	var set pluginpb.DataSet
	if err := proto.Unmarshal(content, &set); err != nil {
		return nil, fmt.Errorf("stored values are %w: %w", store.ErrDamaged, err)
	}
	return set.GetValues(), nil
}

// loadDataSet returns what to open the instance with, upgraded if need be.
func (in *Instance) loadDataSet(ctx context.Context) (*pluginpb.DataSet, error) {
	stored, err := in.host.plant.store.DataSet(ctx, in.ID)
	switch format := in.DTM.DataFormat(); {
	case errors.Is(err, store.ErrNotFound) || err == nil && stored.Format == 0:
		return nil, nil
	case err != nil:
		return nil, err
	case stored.Format > format:
		return nil, fault.New(fault.Unsupported, "its data set has format %d and is kept as it is; plugin %s %s reads up to %d: install a later release",
			stored.Format, in.host.entry.Name, in.host.entry.Version(), format)
	case stored.Format < format:
		return in.upgrade(ctx, stored)
	}
	return &pluginpb.DataSet{Format: stored.Format, State: stored.Private}, nil
}

func (in *Instance) upgrade(ctx context.Context, stored store.DataSet) (*pluginpb.DataSet, error) {
	values, err := decodeValues(stored.Offline)
	if err != nil {
		return nil, err
	}
	format := in.DTM.DataFormat()
	response, err := in.Upgrade(ctx, &pluginpb.UpgradeRequest{
		Type: in.DTM.GetName(), DataSet: &pluginpb.DataSet{Format: stored.Format, State: stored.Private, Values: values},
	})
	upgraded := response.GetDataSet()
	if err == nil && upgraded.GetFormat() != format {
		err = fmt.Errorf("plugin %s returned format %d", in.host.entry.Name, upgraded.GetFormat())
	}
	if err != nil {
		return nil, fmt.Errorf("its data set is kept as it is, because the upgrade from format %d to %d failed: %w", stored.Format, format, err)
	}
	err = in.host.plant.record(func(tx *store.Tx) error {
		if err := tx.PutPrivate(in.ID, format, upgraded.GetState()); err != nil {
			return err
		}
		return tx.EditOffline(in.ID, format, func([]byte) ([]byte, error) { return encodeValues(upgraded.GetValues()) })
	})
	return &pluginpb.DataSet{Format: format, State: upgraded.GetState()}, err
}

// Save stores the data sets that DTMs have changed. The plant also does so now
// and then, after a scan and when it closes.
func (p *Plant) Save(ctx context.Context) error {
	ctx, cancel := lifeCycle(ctx)
	defer cancel()
	var errs []error
	for _, h := range p.hosts {
		if err := h.save(ctx); err != nil && fault.KindOf(err) != fault.Crashed { // a crash is reported where it happens
			errs = append(errs, fmt.Errorf("saving the data sets of plugin %s: %w", h.entry.Name, err))
		}
	}
	return errors.Join(errs...)
}

func (h *host) save(ctx context.Context) error {
	running := h.life.Load()
	if running == nil || running.Err() != nil {
		return nil
	}
	h.saving.Lock()
	defer h.saving.Unlock()
	for range maxSaveRounds {
		response, err := running.Save(ctx, &pluginpb.SaveRequest{})
		if fault.KindOf(err) == fault.Unsupported {
			return nil
		}
		if err == nil && len(response.GetInstances()) > 0 {
			err = h.plant.record(func(tx *store.Tx) error { return h.putSaved(tx, running, response.GetInstances()) })
		}
		if err != nil || !response.GetMore() {
			return err
		}
	}
	return nil
}

func (h *host) putSaved(tx *store.Tx, running *life, saved []*pluginpb.Saved) error {
	for _, s := range saved {
		n := h.plant.Node(s.GetInstance())
		if n == nil {
			continue
		}
		// A plugin may save only its own instances, and only while their nodes are still its.
		if in := n.instance.Load(); in == nil || in.life != running || in.DTM != n.Info().DTM {
			continue
		}
		if err := tx.PutPrivate(n.ID, n.Info().DTM.DataFormat(), s.GetDataSet().GetState()); err != nil {
			return err
		}
	}
	return nil
}

// OfflineValues returns the values in the node's data set. They can be read even
// when its plugin is missing.
func (n *Node) OfflineValues(ctx context.Context) ([]item.Setting, error) {
	stored, err := n.plant.store.DataSet(ctx, n.ID)
	if dtm := n.Info().DTM; err == nil && dtm != nil && stored.Format != 0 && stored.Format < dtm.DataFormat() {
		if _, err := n.reach(ctx, Configured); err != nil { // which upgrades them
			return nil, err
		}
		stored, err = n.plant.store.DataSet(ctx, n.ID)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	values, err := decodeValues(stored.Offline)
	return pbconv.Map(values, pbconv.SettingFrom), err
}

// EditOffline replaces the values in the node's data set by what edit makes of
// them. Edit runs inside a transaction of the project, and must be quick.
func (n *Node) EditOffline(ctx context.Context, edit func(old []item.Setting) ([]item.Setting, error)) error {
	in, err := n.reach(ctx, Configured)
	if err != nil {
		return err
	}
	var refusal error
	err = n.plant.store.Update(func(tx *store.Tx) error {
		return tx.EditOffline(n.ID, in.DTM.DataFormat(), func(content []byte) ([]byte, error) {
			old, err := decodeValues(content)
			if err != nil {
				return nil, err
			}
			var values []item.Setting
			if values, refusal = edit(pbconv.Map(old, pbconv.SettingFrom)); refusal != nil {
				return nil, refusal
			}
			return encodeValues(pbconv.Map(values, pbconv.SettingTo))
		})
	})
	return cmp.Or(refusal, err)
}

// Remember records the configuration that was just read from the node.
func (n *Node) Remember(values []item.Setting) error {
	content, err := encodeValues(pbconv.Map(values, pbconv.SettingTo))
	if err != nil {
		return err
	}
	return n.plant.record(func(tx *store.Tx) error {
		return tx.AddSnapshot(store.Snapshot{Node: n.ID, Taken: time.Now(), Content: content})
	})
}

// Remembered returns the configuration that the node was last known to have at a
// time, or the latest for the zero time. The error is store.ErrNotFound if there is none.
func (n *Node) Remembered(ctx context.Context, at time.Time) (values []item.Setting, confirmed time.Time, err error) {
	snapshot, err := n.plant.store.Snapshot(ctx, n.ID, at)
	if err != nil {
		return nil, time.Time{}, err
	}
	stored, err := decodeValues(snapshot.Content)
	return pbconv.Map(stored, pbconv.SettingFrom), snapshot.Confirmed, err
}
