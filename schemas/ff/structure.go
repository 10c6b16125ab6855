package ff

import (
	"strconv"
	"strings"
	"sync"
)

var structures = loadStructures()

// The structures that blocks are made of. [Structure] has the others.
var (
	BlockHeader      = DS(64)
	FloatValue       = DS(65)
	DiscreteValue    = DS(66)
	Scale            = DS(68)
	ModeRecord       = DS(69)
	FloatAlarm       = DS(71)
	DiscreteAlarm    = DS(72)
	UpdateEvent      = DS(73)
	SimulateFloat    = DS(82)
	SimulateDiscrete = DS(83)
)

func loadStructures() map[string]*Type {
	members := map[string][]Member{}
	for _, row := range rows("structures") {
		t := withNames(must(parseType(row[2], nil)), row[4])
		members[row[0]] = append(members[row[0]], Member{Name: row[1], Type: t, ReadOnly: row[3] == "R"})
	}
	all := map[string]*Type{}
	for name, list := range members {
		all[name] = Record(name, list...)
		if n, ok := strings.CutPrefix(name, "DS-"); ok {
			all[name].Index = uint16(number(n))
		}
	}
	return all
}

// Structure finds a structure by name ("DS-65", "VIEW", "DOMAIN_DESCRIPTION"),
// or returns nil.
func Structure(name string) *Type { return structures[name] }

// DS finds a standard structure by its number, or returns nil.
func DS(index int) *Type { return structures["DS-"+strconv.Itoa(index)] }

// TypeAt finds the simple type or standard structure at an index of the object
// dictionary, or returns nil. Strings come without a size.
func TypeAt(index int) *Type {
	for _, t := range simpleTypes {
		if int(t.Index) == index {
			return t
		}
	}
	return DS(index)
}

var hseForms = map[string]string{
	"DS-64": "DS-166", "DS-81": "DS-165", "VIEW": "VIEW_HSE",
	"DS-75": "DS-167", "DS-76": "DS-168", "DS-77": "DS-169",
	"DS-78": "DS-170", "DS-79": "DS-171", "DS-80": "DS-172",
}

// HSE returns the form of a structure with 32-bit indexes, or t itself if it
// is the same on both buses.
func (t *Type) HSE() *Type {
	if wide, ok := hseForms[t.Name]; ok {
		return structures[wide]
	}
	return t
}

// Fitting returns the H1 or the HSE form of t, whichever has the given size,
// or nil if neither has.
func (t *Type) Fitting(octets int) *Type {
	switch {
	case t.Size == octets || t.Size == 0:
		return t
	case t.HSE().Size == octets:
		return t.HSE()
	}
	return nil
}

var mnemonics = sync.OnceValue(func() map[string]*Type {
	all := map[string]*Type{}
	for _, row := range rows("mnemonics") {
		all[row[0]] = must(parseType(row[1], structures))
	}
	// A block's table knows more: lengths, arrays and named values.
	for _, b := range Blocks() {
		for _, p := range b.Params {
			if all[p.Name] != nil {
				all[p.Name] = p.Type
			}
		}
	}
	return all
})

// Mnemonic gives the type of a parameter that IEC 62453-301 names, or nil.
func Mnemonic(name string) *Type { return mnemonics()[name] }
