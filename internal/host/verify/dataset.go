package verify

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// save returns the instance's data set, or nil from a plugin that stores none.
func (in *instance) save() (*pluginpb.DataSet, error) {
	response, err := call(in.s, in.plugin.Save, &pluginpb.SaveRequest{Instances: []uint64{in.ID}})
	saved := response.GetInstances()
	switch {
	case fault.KindOf(err) == fault.Unsupported:
		return nil, nil
	case err != nil:
		return nil, during("Save", err)
	case len(saved) != 1 || saved[0].GetInstance() != in.ID || saved[0].GetDataSet() == nil:
		return nil, errors.New("its answer to Save is not the one data set that was asked for")
	case saved[0].GetDataSet().GetFormat() != in.format():
		return nil, fmt.Errorf("it saved format %d, and describes its format as %d", saved[0].GetDataSet().GetFormat(), in.format())
	}
	return saved[0].GetDataSet(), nil
}

func (sm *sample) with(dataSet *pluginpb.DataSet) *sample {
	return &sample{sm.DtmType, sm.identity, dataSet}
}

// checkSaveAndLoad loads in a second process, which cannot answer from its memory.
func (s *session) checkSaveAndLoad() error {
	return s.inSession(s.ctx, func(second *session) error {
		return s.eachSample(func(sm *sample) error {
			in, err := s.open(sm)
			if err != nil {
				return err
			}
			saved, err := in.save()
			if err != nil {
				return err
			}
			if saved == nil {
				return skipped("it stores no data sets")
			}
			if sm.dataSet != nil {
				saved = sm.dataSet
			}
			loaded, err := second.open(sm.with(saved))
			if err != nil {
				return fmt.Errorf("it does not load its own data set: %w", err)
			}
			if err := loaded.keeps("its data set"); err != nil {
				return err
			}
			damaged := &pluginpb.DataSet{Format: sm.format(), State: []byte("\xff\x00damaged")}
			if loaded, err = second.open(sm.with(damaged)); err != nil {
				return nil
			}
			return loaded.keeps("a damaged data set")
		})
	})
}

func (in *instance) keeps(what string) error {
	saved, err := in.save()
	if err == nil && !bytes.Equal(saved.GetState(), in.dataSet.GetState()) {
		return fmt.Errorf("it lost %s: opened with %d octets, it saved %d other ones", what, len(in.dataSet.GetState()), len(saved.GetState()))
	}
	return err
}

func (s *session) checkUpgrade() error {
	return s.eachSample(func(sm *sample) error {
		later := sm.format() + 1
		if _, err := s.open(sm.with(&pluginpb.DataSet{Format: later})); err == nil {
			return fmt.Errorf("it opened a data set of format %d, which only a later release can have written", later)
		}
		const mostTried = 100
		for format := sm.format() - 1; format > 0 && sm.format()-format <= mostTried; format-- {
			// A data set without state is what values engineered offline make.
			response, err := call(s, s.plugin.Upgrade, &pluginpb.UpgradeRequest{Type: sm.GetName(), DataSet: &pluginpb.DataSet{Format: format}})
			if got := response.GetDataSet().GetFormat(); err == nil && got != sm.format() {
				err = fmt.Errorf("it returned format %d, not %d", got, sm.format())
			}
			if err == nil {
				_, err = s.open(sm.with(response.GetDataSet()))
			}
			if err != nil {
				return fmt.Errorf("upgrading an empty data set of format %d: %w", format, err)
			}
		}
		return nil
	})
}
