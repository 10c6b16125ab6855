package main

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// openField holds the undefined content of an open struct.
const openField = "content"

var (
	pluralAcronym = regexp.MustCompile(`([A-Z]{2})s([A-Z]|$)`)
	acronymEnd    = regexp.MustCompile(`([A-Z])([A-Z][a-z])`)
	wordEnd       = regexp.MustCompile(`([a-z0-9])([A-Z])`)
	separators    = regexp.MustCompile(`[^A-Za-z0-9]+`)
)

// snake turns maxNumberOfVFDs into max_number_of_vfds and sNTPTimestamp into sntp_timestamp.
func snake(name string) string {
	name = pluralAcronym.ReplaceAllString(capital(name), "${1}S$2")
	name = acronymEnd.ReplaceAllString(name, "${1}_$2")
	name = wordEnd.ReplaceAllString(name, "${1}_$2")
	return strings.ToLower(separators.ReplaceAllString(name, "_"))
}

func capital(name string) string {
	if name == "" {
		return ""
	}
	return strings.ToUpper(name[:1]) + name[1:]
}

func pascal(name string) string {
	words := strings.Split(name, "_")
	for i, word := range words {
		words[i] = capital(word)
	}
	return strings.Join(words, "")
}

func (ns *namespace) pkg() string          { return strings.ToLower(ns.name) }
func (ns *namespace) protoPackage() string { return "fdtframe." + ns.pkg() + ".v1" }
func (ns *namespace) goPackage() string    { return "github.com/fdtframe/fdtframe/proto/" + ns.pkg() }
func (ns *namespace) xsdFile() string      { return ns.pkg() + ".xsd" }

func (ns *namespace) protoPath(root string) string {
	return root + "fdtframe/" + ns.pkg() + "/v1/" + ns.pkg() + ".proto"
}

// hasProto is false for a namespace of plain scalars, which exist only as fields of others.
func (ns *namespace) hasProto() bool {
	return len(ns.Structs) > 0 || slices.ContainsFunc(ns.Simple, (*typeDef).isEnum)
}

// protoName names a message or an enum. An enum gives way to a struct that differs only by case.
func (t *typeDef) protoName() string {
	name := pascal(t.name)
	clash := func(s *typeDef) bool { return pascal(s.name) == name }
	if t.isEnum() && slices.ContainsFunc(t.ns.Structs, clash) {
		return name + "Kind"
	}
	return name
}

func (t *typeDef) fieldName() string { return cmp.Or(t.Field, snake(t.name)) }

func (m *member) fieldName() string {
	switch {
	case m.Field != "":
		return m.Field
	case m.isChoice() && m.repeated():
		return "entry"
	case m.isChoice():
		return "choice"
	}
	return m.types[0].fieldName()
}
