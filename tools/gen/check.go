package main

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
)

// baseType says how a base type of the catalogue travels.
type baseType struct {
	proto, xsd string
	format     string // of the member option
	min, max   int64  // equal unless it is an integer that int64 holds
}

var baseTypes = map[string]baseType{
	"BOOL":           {proto: "bool", xsd: "boolean"},
	"SINT":           {proto: "int32", xsd: "byte", min: math.MinInt8, max: math.MaxInt8},
	"INT":            {proto: "int32", xsd: "short", min: math.MinInt16, max: math.MaxInt16},
	"DINT":           {proto: "int32", xsd: "int", min: math.MinInt32, max: math.MaxInt32},
	"LINT":           {proto: "int64", xsd: "long", min: math.MinInt64, max: math.MaxInt64},
	"USINT":          {proto: "uint32", xsd: "unsignedByte", max: math.MaxUint8},
	"UINT":           {proto: "uint32", xsd: "unsignedShort", max: math.MaxUint16},
	"UDINT":          {proto: "uint32", xsd: "unsignedInt", max: math.MaxUint32},
	"ULINT":          {proto: "uint64", xsd: "unsignedLong", max: math.MaxInt64},
	"REAL":           {proto: "float", xsd: "float"},
	"LREAL":          {proto: "double", xsd: "double"},
	"STRING":         {proto: "string", xsd: "string"},
	"UUID":           {proto: "string", xsd: "string", format: "FORMAT_UUID"},
	"DATE_AND_TIME":  {proto: "string", xsd: "dateTime", format: "FORMAT_DATE_TIME"},
	"ARRAY OF USINT": {proto: "bytes", xsd: "hexBinary"},
}

var identifier = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)

// link resolves references and refuses what protobuf or XML Schema could not express.
func (c *catalogue) link() error {
	var errs []error
	taken := map[string]bool{}
	for _, file := range c.files {
		for _, ns := range file.Namespaces {
			ns.file = file
			if !identifier.MatchString(ns.name) || ns.Schema == "" || taken[ns.pkg()] || taken[ns.uri()] {
				errs = append(errs, fmt.Errorf("%s: namespace %q needs a prefix and a schema of its own", file.path, ns.name))
			}
			taken[ns.pkg()], taken[ns.uri()] = true, true
			for _, t := range slices.Concat(ns.Simple, ns.Structs) {
				t.ns = ns
				if c.types[t.ref()] != nil || !identifier.MatchString(t.name) {
					errs = append(errs, fmt.Errorf("%s: %s is defined twice or is no identifier", file.path, t.ref()))
				}
				c.types[t.ref()] = t
			}
		}
	}
	for _, file := range c.files {
		for _, ns := range file.Namespaces {
			errs = append(errs, checkEach(ns.Simple, checkSimple), checkEach(ns.Structs, c.linkStruct))
		}
	}
	return errors.Join(errs...)
}

func checkEach(types []*typeDef, check func(*typeDef) error) error {
	var errs []error
	for _, t := range types {
		if err := check(t); err != nil {
			errs = append(errs, fmt.Errorf("%s: %s: %w", t.ns.file.path, t.ref(), err))
		}
	}
	return errors.Join(errs...)
}

func checkSimple(t *typeDef) error {
	base, known := baseTypes[t.Type]
	if !known && !t.isEnum() {
		return fmt.Errorf("unknown base type %q", t.Type)
	}
	if t.isEnum() != (len(t.Values) > 0) || len(t.Members) > 0 {
		return errors.New("an enum has values, and no other simple type has values or members")
	}
	for _, limit := range []*int64{t.Min, t.Max} {
		if limit != nil && (base.min == base.max || *limit < base.min || *limit > base.max) {
			return fmt.Errorf("limit %d does not fit %s", *limit, t.Type)
		}
	}
	seen := map[string]bool{"unspecified": true}
	for _, value := range t.Values {
		if seen[snake(value)] {
			return fmt.Errorf("value %q would share its protobuf name with another", value)
		}
		seen[snake(value)] = true
	}
	return nil
}

func (c *catalogue) linkStruct(s *typeDef) error {
	if !s.isStruct() {
		return errors.New("a struct has no base type")
	}
	seen := map[string]bool{openField: s.Open}
	for _, m := range s.Members {
		if err := c.linkMember(m); err != nil {
			return err
		}
		if s.Open && (m.repeated() || m.types[0].isStruct()) {
			return errors.New("the members of an open struct must be attributes")
		}
		for _, name := range m.uniqueNames() {
			if seen[name] {
				return fmt.Errorf(`two members are named %s: name a type once, and tell look-alikes apart with "field"`, name)
			}
			seen[name] = true
		}
	}
	return nil
}

func (c *catalogue) linkMember(m *member) error {
	refs := m.Choice
	if m.isChoice() == (m.Ref != "") {
		return errors.New(`a member has either "ref" or "choice"`)
	}
	if !m.isChoice() {
		refs = []string{m.Ref}
	}
	if m.Min < 0 || m.Min > 1 || (m.Max != 1.0 && !m.repeated()) {
		return fmt.Errorf(`%s: min is 0 or 1, max is 1 or "*"`, refs[0])
	}
	for _, ref := range refs {
		t := c.types[ref]
		if t == nil {
			return fmt.Errorf("%s is not defined", ref)
		}
		if m.isChoice() && !t.isStruct() {
			return fmt.Errorf("%s is an attribute and cannot be an alternative", ref)
		}
		m.types = append(m.types, t)
	}
	return nil
}

// uniqueNames lists the XML and protobuf names that no other member of the struct may use.
func (m *member) uniqueNames() []string {
	names := []string{m.fieldName()}
	for _, t := range m.types {
		names = append(names, t.ref())
		if m.isChoice() {
			names = append(names, t.fieldName())
		}
	}
	return names
}
