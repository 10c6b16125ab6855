package commission

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/fdtframe/fdtframe/frame/internal/instances"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/proto/data"
)

// modelNames knows which model a type of device is. A device that waits for its tag tells only its
// manufacturer and type, so the name must come from a device file or from another device of that type.
type modelNames struct {
	load sync.Once
	// described are the types of the device files and the DTMs' own lists.
	described []instances.DeviceType
	// firstOfType holds a mutex for each type, locked while a device is tagged to learn that type's name.
	firstOfType sync.Map

	mu sync.Mutex
	// seen has one identity for each type and name that a device has told.
	seen []*data.Identity
}

// verdict says whether a device is of the model that a file names.
type verdict int

const (
	modelUnknown verdict = iota
	modelFits
	modelDiffers
)

// typeCode is MANUFACTURER:TYPE, or empty for a device that does not tell its type.
func typeCode(id *data.Identity) string {
	if id.GetType() == "" {
		return ""
	}
	return id.GetManufacturer() + ":" + id.GetType()
}

func isSameType(a, b *data.Identity) bool {
	return a.GetType() != "" && catalog.Same(a.GetType(), b.GetType()) && catalog.Same(a.GetManufacturer(), b.GetManufacturer())
}

// squeeze drops case, blanks and punctuation, in which people's spellings of one model differ.
func squeeze(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("-_.,/()®™", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

var numericTypeCode = regexp.MustCompile(`^(?i:0x[0-9a-f]+:)?(?i:0x[0-9a-f]+)$`)

// isModel reports whether model is an identity's model, with or without its vendor, or its type code.
func isModel(model string, id *data.Identity) bool {
	if name := squeeze(id.GetModel()); name != "" && (squeeze(model) == name || squeeze(model) == squeeze(id.GetVendor())+name) {
		return true
	}
	if manufacturer, deviceType, found := strings.Cut(model, ":"); found {
		return isSameType(&data.Identity{Manufacturer: manufacturer, Type: deviceType}, id)
	}
	return strings.EqualFold(model, id.GetType()) || numericTypeCode.MatchString(model) && catalog.Same(model, id.GetType())
}

// learnModels gathers the names of types, once. It asks one device of each type whose name is not known yet.
func (j *job) learnModels(ctx context.Context) {
	m := &j.models
	m.load.Do(func() {
		m.described, _ = j.plant.Instances.DeviceTypes(ctx) // without a name, a model is reported as unchecked
		devices := j.plant.KnownDevices(nil)
		for _, n := range devices {
			m.note(n.Identity())
		}
		const triesPerType = 2
		tries := map[string]int{}
		for _, n := range devices {
			if code := typeCode(n.Identity()); code != "" && tries[code] < triesPerType && usable(n) == nil && m.nameOf(n.Identity()) == "" {
				tries[code]++
				_ = explored(ctx, n) // another device of the type may answer
				m.note(n.Identity())
			}
		}
	})
}

func (m *modelNames) note(id *data.Identity) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if id.GetModel() != "" && !slices.ContainsFunc(m.seen, func(known *data.Identity) bool {
		return typeCode(known) == typeCode(id) && known.GetModel() == id.GetModel()
	}) {
		m.seen = append(m.seen, id)
	}
}

// named returns the identities that give a type a name. Other devices count only for one that has not told its own.
func (m *modelNames) named(id *data.Identity) (all []*data.Identity) {
	if id.GetModel() != "" {
		all = append(all, id)
	} else {
		m.mu.Lock()
		all = slices.Clone(m.seen)
		m.mu.Unlock()
	}
	for _, t := range m.described {
		if t.Identity.GetModel() != "" {
			all = append(all, t.Identity)
		}
	}
	return all
}

// nameOf returns a device's model, or "" if nothing tells it.
func (m *modelNames) nameOf(id *data.Identity) string {
	for _, known := range m.named(id) {
		if known == id || isSameType(known, id) {
			return known.GetModel()
		}
	}
	return ""
}

func (j *job) judgeModel(ctx context.Context, model string, id *data.Identity) verdict {
	if model == "" || isModel(model, id) {
		return modelFits
	}
	j.learnModels(ctx)
	result := modelUnknown
	if numericTypeCode.MatchString(model) && id.GetType() != "" {
		result = modelDiffers
	}
	for _, known := range j.models.named(id) {
		switch same, named := known == id || isSameType(known, id), isModel(model, known); {
		case same && named:
			return modelFits
		case same, named && id.GetType() != "":
			result = modelDiffers
		}
	}
	return result
}

// describe names a device's model for people.
func (m *modelNames) describe(id *data.Identity) string {
	name, code := m.nameOf(id), typeCode(id)
	if name != "" && code != "" {
		return fmt.Sprintf("%q (%s)", name, code)
	}
	return cmp.Or(code, fmt.Sprintf("%q", name))
}

// ownSerial returns a device's id without the manufacturer and type that it may begin with.
func ownSerial(id *data.Identity) string {
	prefix := strings.NewReplacer("0x", "", ":", "").Replace(strings.ToLower(typeCode(id)))
	if serial := id.GetSerial(); len(serial) > len(prefix) && strings.EqualFold(serial[:len(prefix)], prefix) {
		return serial[len(prefix):]
	}
	return id.GetSerial()
}

// misfit says why a device cannot be the one that the file describes, or returns nil.
func (j *job) misfit(ctx context.Context, d *deviceGoal, n *topology.Node) error {
	id := n.Identity()
	name := cmp.Or(id.GetSerial(), n.Name())
	if d.Segment != "" && n.Segment() != d.onSegment {
		return fmt.Errorf("%s is on the segment %s, not %s", name, n.Segment().Name(), d.onSegment.Name())
	}
	if j.judgeModel(ctx, d.Model, id) == modelDiffers {
		return fmt.Errorf("%s is of the model %s, not %q", name, j.models.describe(id), d.Model)
	}
	return nil
}
