package catalog

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/internal/host/fdtpattern"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/internal/text/numeral"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Type is one DTM or BTM of a plugin.
type Type struct {
	*pluginpb.DtmType
	Plugin *Entry

	rules []rule
}

// rule is a Match, ready for use.
type rule struct {
	fit    Fit
	fields []condition
}

type condition struct {
	field   int // in the order of fieldsOf
	text    string
	pattern *regexp.Regexp
}

// Fit says how well a DTM knows a device.
type Fit struct {
	support pluginpb.Support
	stated  int // fields that the match names
}

// Better reports whether f wins over other: by support level, then by saying more.
func (f Fit) Better(other Fit) bool {
	return cmp.Or(cmp.Compare(f.support, other.support), cmp.Compare(other.stated, f.stated)) < 0
}

type identified interface {
	GetManufacturer() string
	GetType() string
	GetRevision() string
	GetHardwareRevision() string
	GetProfile() string
}

func fieldsOf(i identified) [5]string {
	return [...]string{i.GetManufacturer(), i.GetType(), i.GetRevision(), i.GetHardwareRevision(), i.GetProfile()}
}

func newType(plugin *Entry, described *pluginpb.DtmType) (*Type, error) {
	t := &Type{DtmType: described, Plugin: plugin}
	for _, match := range described.GetMatches() {
		r := rule{fit: Fit{support: match.GetSupport()}}
		for field, text := range fieldsOf(match) {
			c := condition{field: field, text: text}
			if len(text) > 1 && strings.HasPrefix(text, "/") && strings.HasSuffix(text, "/") {
				var err error
				if c.pattern, err = fdtpattern.Compile(text[1 : len(text)-1]); err != nil {
					return nil, err
				}
			}
			if text != "" {
				r.fields = append(r.fields, c)
			}
		}
		r.fit.stated = len(r.fields)
		t.rules = append(t.rules, r)
	}
	return t, nil
}

// DataFormat returns the format of the data sets that the type writes.
func (t *Type) DataFormat() uint32 { return max(t.GetFormat(), 1) }

// Attaches reports whether the type can hang on a channel that offers these bus categories.
func (t *Type) Attaches(offers []*data.Category) bool {
	for _, required := range t.GetRequires() {
		if slices.ContainsFunc(offers, func(c *data.Category) bool { return strings.EqualFold(c.GetId(), required.GetId()) }) {
			return true
		}
	}
	return false
}

// Fit returns the type's best match for an identity, if it has one.
func (t *Type) Fit(identity *data.Identity) (best Fit, ok bool) {
	values := fieldsOf(identity)
	for _, r := range t.rules {
		fails := slices.ContainsFunc(r.fields, func(c condition) bool { return !c.holds(values[c.field]) })
		if !fails && (!ok || r.fit.Better(best)) {
			best, ok = r.fit, true
		}
	}
	return best, ok
}

func (c condition) holds(value string) bool {
	if c.pattern != nil {
		return c.pattern.MatchString(value)
	}
	return Same(c.text, value)
}

// Same compares two fields of identities: as numbers if both are, and otherwise
// without regard to case.
func Same(a, b string) bool {
	if strings.EqualFold(a, b) {
		return true
	}
	m, ok := number(a)
	if !ok {
		return false
	}
	n, ok := number(b)
	return ok && m == n
}

// number turns a word down before parsing it, which would make an error for each.
func number(text string) (uint64, bool) {
	if text == "" || text[0] < '0' || text[0] > '9' {
		return 0, false
	}
	return numeral.Uint(text, 64)
}

// Match returns the DTM that best knows a device found on a channel with these
// bus categories, or nil.
func (c *Catalog) Match(offers []*data.Category, identity *data.Identity) (best *Type, bestFit Fit) {
	for _, t := range c.Types() {
		if !t.Attaches(offers) {
			continue
		}
		if fit, ok := t.Fit(identity); ok && (best == nil || fit.Better(bestFit)) {
			best, bestFit = t, fit
		}
	}
	return best, bestFit
}

// ForScheme returns the communication DTM of a URL scheme or top layer.
func (c *Catalog) ForScheme(scheme string) (*Type, error) {
	var known []string
	for _, t := range c.Types() {
		if slices.ContainsFunc(t.GetSchemes(), func(s string) bool { return strings.EqualFold(s, scheme) }) {
			return t, nil
		}
		known = append(known, t.GetSchemes()...)
	}
	for _, e := range c.entries {
		if e.Err != nil && strings.EqualFold(e.Name, scheme) {
			return nil, e.Err
		}
	}
	return nil, fault.New(fault.Invalid, "no plugin handles the bus type %q (known: %s)%s", scheme, strings.Join(known, ", "), nearest.Hint(scheme, known))
}
