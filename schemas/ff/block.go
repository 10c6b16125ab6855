package ff

import (
	"slices"
	"strings"
)

// Class tells resource, transducer and function blocks apart.
type Class uint8

// The classes of block.
const (
	FunctionBlock Class = iota
	ResourceBlock
	TransducerBlock
)

// Block describes a type of block.
type Block struct {
	// Name is the short name, from which places such as AI1 are made.
	Name    string
	Title   string
	Class   Class
	Profile uint16
	DDItem  uint32
	// Params is in index order and starts with the block object, named BLOCK.
	Params []Param
	// ExactViews is set where a view that is longer than expected may have its
	// extra members anywhere, not only at the end.
	ExactViews bool
}

// Param finds a parameter by name, in any letter case, or returns nil.
func (b *Block) Param(name string) *Param {
	for i := range b.Params {
		if strings.EqualFold(b.Params[i].Name, name) {
			return &b.Params[i]
		}
	}
	return nil
}

// At finds a parameter by its relative index, or returns nil.
func (b *Block) At(index int) *Param {
	i, ok := slices.BinarySearchFunc(b.Params, index, func(p Param, index int) int { return p.Index - index })
	if !ok {
		return nil
	}
	return &b.Params[i]
}

// LastIndex is the relative index of the last known parameter.
func (b *Block) LastIndex() int { return b.Params[len(b.Params)-1].Index }

// With returns a copy of b with more parameters. One with the index of an
// existing parameter replaces it.
func (b *Block) With(params ...Param) *Block {
	c := *b
	c.Params = slices.DeleteFunc(slices.Clone(b.Params), func(old Param) bool {
		return slices.ContainsFunc(params, func(p Param) bool { return p.Index == old.Index })
	})
	c.Params = append(c.Params, params...)
	slices.SortStableFunc(c.Params, func(p, q Param) int { return p.Index - q.Index })
	return &c
}
