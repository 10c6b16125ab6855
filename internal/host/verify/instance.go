package verify

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// specimen is what an instance of one of the plugin's types can be made from.
type specimen struct {
	*pluginpb.DtmType
	identity *data.Identity
	// dataSet is from a bus, or nil.
	dataSet *pluginpb.DataSet
}

func (sp *specimen) format() uint32 { return max(sp.GetFormat(), 1) }

func isBus(t *pluginpb.DtmType) bool { return t.GetKind() == pluginpb.DtmKind_DTM_KIND_COMMUNICATION }

// inventSpecimens makes up devices for the types that no bus has shown. A
// communication DTM gets none, since it would contact the made-up address.
func (s *session) inventSpecimens() {
	for _, t := range s.described.GetTypes() {
		if isBus(t) || s.specimenOf(t) != nil {
			continue
		}
		identity := &data.Identity{}
		types, _ := call(s, s.plugin.ListDeviceTypes, &pluginpb.ListDeviceTypesRequest{Type: t.GetName(), Settings: s.settings()})
		if known := types.GetIdentities(); len(known) > 0 {
			identity = known[0]
		} else if matches := t.GetMatches(); len(matches) > 0 {
			m := matches[0]
			identity = &data.Identity{
				Manufacturer: literal(m.GetManufacturer()), Type: literal(m.GetType()), Revision: literal(m.GetRevision()), Profile: literal(m.GetProfile()),
			}
		}
		if identity.Tag, identity.Address = "VERIFY", "20"; t.GetKind() == pluginpb.DtmKind_DTM_KIND_BLOCK {
			identity.Name = t.GetPlace() + "1"
		}
		s.specimens = append(s.specimens, &specimen{DtmType: t, identity: identity})
	}
}

func literal(match string) string {
	if strings.HasPrefix(match, "/") {
		return ""
	}
	return match
}

func (r *run) specimenOf(t *pluginpb.DtmType) *specimen {
	if at := slices.IndexFunc(r.specimens, func(sp *specimen) bool { return sp.GetName() == t.GetName() }); at >= 0 {
		return r.specimens[at]
	}
	return nil
}

// settings forbid every change: a communication DTM has a real bus beneath it.
func (r *run) settings() *pluginpb.Settings {
	return &pluginpb.Settings{ReadOnly: true, DeviceFileDirs: r.DeviceFiles}
}

// eachSpecimen runs a check on every type. It is skipped if it was for all of them.
func (s *session) eachSpecimen(check func(*specimen) error) error {
	var result error = skipped("a communication DTM needs a bus to be tried on")
	for _, sp := range s.specimens {
		err := check(sp)
		if _, skip := errors.AsType[skipped](err); err != nil && !skip {
			return fmt.Errorf("type %s: %w", sp.GetName(), err)
		}
		if result != nil {
			result = err
		}
	}
	return result
}

// instance is one of the plugin's, or on a bus one of another plugin's.
type instance struct {
	*specimen
	s            *session
	plugin       pluginpb.PluginServiceClient
	id           uint64
	capabilities []pluginpb.Capability
}

func (s *session) opening(sp *specimen) *pluginpb.Opening {
	o := &pluginpb.Opening{Instance: s.lastID.Add(1), Type: sp.GetName(), Identity: sp.identity, DataSet: sp.dataSet}
	s.referee.locked(func() { s.referee.instances[o.GetInstance()] = true })
	return o
}

func (s *session) open(sp *specimen) (*instance, error) {
	return s.openIn(s.plugin, sp, s.opening(sp))
}

func (s *session) openIn(plugin pluginpb.PluginServiceClient, sp *specimen, opening *pluginpb.Opening) (*instance, error) {
	response, err := call(s, plugin.Open, &pluginpb.OpenRequest{Settings: s.settings(), Instances: []*pluginpb.Opening{opening}})
	if err == nil && len(response.GetInstances()) != 1 {
		err = fmt.Errorf("it answered with %d instances for one", len(response.GetInstances()))
	}
	if err == nil {
		err = pbconv.ErrorFrom(response.GetInstances()[0].GetError())
		s.noteCrash(err)
	}
	if err != nil {
		return nil, fmt.Errorf("in Open: %w", err)
	}
	return &instance{sp, s, plugin, opening.GetInstance(), response.GetInstances()[0].GetCapabilities()}, nil
}

// online runs work on a new instance whose communication is set, and closes that.
func (s *session) online(sp *specimen, work func(*instance) error) error {
	in, err := s.open(sp)
	if err == nil {
		err = in.communicate(true)
	}
	if err == nil {
		err = work(in)
	}
	if s.parent.behave(refuseAll); err != nil {
		return err
	}
	return in.close()
}

func (in *instance) can(capability pluginpb.Capability) bool {
	return slices.Contains(in.capabilities, capability)
}

func during(method string, err error) error {
	if err != nil {
		return fmt.Errorf("in %s: %w", method, err)
	}
	return nil
}

func (in *instance) communicate(enabled bool) error {
	_, err := call(in.s, in.plugin.SetCommunication, &pluginpb.SetCommunicationRequest{Instances: []uint64{in.id}, Enabled: enabled})
	return during("SetCommunication", err)
}

func (in *instance) close() error {
	_, err := call(in.s, in.plugin.Close, &pluginpb.CloseRequest{Instances: []uint64{in.id}})
	return during("Close", err)
}

func (in *instance) items() ([]item.Item, error) {
	response, err := call(in.s, in.plugin.ListItems, &pluginpb.ListItemsRequest{Instance: in.id})
	return pbconv.Map(response.GetItems(), pbconv.ItemFrom), during("ListItems", err)
}

func (in *instance) read(ids ...string) ([]item.Reading, error) {
	response, err := call(in.s, in.plugin.Read, &pluginpb.ReadRequest{Lists: []*pluginpb.ItemList{{Instance: in.id, Items: ids}}})
	readings := pbconv.Map(response.GetReadings(), pbconv.ReadingFrom)
	for _, reading := range readings {
		in.s.noteCrash(reading.Err)
	}
	if err == nil && len(readings) != len(ids) {
		err = miscounted{len(readings), len(ids)}
	}
	return readings, during("Read", err)
}

type miscounted struct{ got, want int }

func (m miscounted) Error() string {
	return fmt.Sprintf("it answered with %d readings for %d items", m.got, m.want)
}
