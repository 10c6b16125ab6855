package ffsim

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/fdtframe/fdtframe/internal/text/nearest"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// place names a block as users do: RB, TB1, AI2.
func (d *Device) place(b *block) string {
	if b == d.resource() {
		return "RB"
	}
	n := 1
	for _, other := range d.blocks {
		if other.Name == b.Name && other.index < b.index {
			n++
		}
	}
	return b.Name + strconv.Itoa(n)
}

// block finds a block by place or tag, or returns nil.
func (d *Device) block(name string) *block {
	for _, b := range d.blocks {
		if strings.EqualFold(d.place(b), name) || name != "" && b.tag() == name {
			return b
		}
	}
	return nil
}

// pathOf names the parameter at an index of the block VFD, if there is one.
func (d *Device) pathOf(index uint32) string {
	if b, p := d.paramAt(index); p != nil {
		return d.place(b) + "/" + p.Name
	}
	return ""
}

// location is a parameter of a block, or a member of one.
type location struct {
	block  *block
	param  *param
	typ    *ff.Type
	offset int
}

// locate resolves BLOCK/PARAMETER or BLOCK/PARAMETER.MEMBER.
func (d *Device) locate(path string) (location, error) {
	name, rest, _ := strings.Cut(path, "/")
	b := d.block(name)
	if b == nil {
		var places []string
		for _, b := range d.blocks {
			places = append(places, d.place(b))
		}
		return location{}, fmt.Errorf("%s has no block %q; its blocks are %s", cmp.Or(d.tag, d.id), name, strings.Join(places, ", "))
	}
	at, err := b.locate(rest)
	if err != nil {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return at, err
}

func (b *block) locate(path string) (location, error) {
	if strings.EqualFold(path, "tag") {
		path = "BLOCK.BLOCK_TAG"
	}
	name, memberName, dotted := strings.Cut(strings.ToUpper(path), ".")
	p := b.byName[name]
	if p == nil {
		return location{}, fmt.Errorf("no parameter %q%s", name, nearest.Hint(name, slices.Sorted(maps.Keys(b.byName))))
	}
	if !dotted {
		return location{b, p, p.Type, 0}, nil
	}
	member, sub := p.Type.Member(memberName)
	if sub == 0 {
		return location{}, fmt.Errorf("%s has no member %q", name, memberName)
	}
	return location{b, p, member.Type, member.Offset}, nil
}

func (l location) index() uint32 { return l.block.index + uint32(l.param.Index) }

func (l location) octets() []byte { return l.block.value(l.param)[l.offset:][:l.typ.Size] }

func (l location) set(value item.Value) error {
	octets, err := l.typ.Encode(value, l.octets())
	if err != nil {
		return fmt.Errorf("%s: %w", l.param.Name, err)
	}
	copy(l.octets(), octets)
	return nil
}
