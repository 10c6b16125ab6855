package objects

import (
	"context"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// The objects of this file are known by their descriptions, so they need GetOD.

// maxPrograms bounds the indexes that are tried for program invocations.
const maxPrograms = 256

// structure returns the type of a standard structure whose length varies.
func structure(name string) item.Type {
	t := item.Type{Kind: item.KindRecord}
	for _, member := range ff.Structure(name).Members {
		t.Members = append(t.Members, item.Item{ID: member.Name, Type: member.Type.ItemType()})
	}
	return t
}

func describe(ctx context.Context, client fmsclient.Client, index uint32, code ffod.Code) (ffod.Description, error) {
	description, err := client.Describe(ctx, index)
	if err == nil && description.Code != code {
		err = fault.New(fault.Refused, "index %d has the object code %d, not %d", index, description.Code, code)
	}
	return description, err
}

func indexes(name string, all []uint32) item.Field {
	values := make([]item.Value, len(all))
	for i, index := range all {
		values[i] = item.Int(int64(index))
	}
	return item.Field{Name: name, Value: item.List(values...)}
}

func (c *Catalogue) addViews(vfd int, block layout.Block) {
	if block.Object.ViewsIndex == 0 {
		return
	}
	names := []string{"VIEW_1", "VIEW_2"}
	for view, count := range []uint8{3: block.Object.View3Count, 4: block.Object.View4Count} {
		for n := 1; n <= int(count); n++ {
			if names = append(names, fmt.Sprintf("VIEW_%d", view)); n > 1 {
				names[len(names)-1] += fmt.Sprintf("_%d", n)
			}
		}
	}
	for i, name := range names {
		index := block.Object.ViewsIndex + uint32(i)
		described := item.Item{ID: block.Name + "." + name, Group: "Views", Type: structure("VIEW")}
		c.add(described, ffod.AddressOf(vfd, index), Object{Read: func(ctx context.Context, client fmsclient.Client) (item.Value, error) {
			view, err := describe(ctx, client, index, ffod.CodeVariableList)
			return item.Record(number("VIEW_INDEX", index), indexes("ELEMENT_n", view.Members)), err
		}})
	}
}

// addDomain leaves DOMAIN_DATA out: the standard has a service to download it, and none to read it.
func (c *Catalogue) addDomain(described item.Item, at ffod.Address) {
	described.Type = structure("DOMAIN_DESCRIPTION")
	described.Type.Members = slices.DeleteFunc(described.Type.Members, func(m item.Item) bool { return m.ID == "DOMAIN_DATA" })
	described.Help = "The procedure download replaces the domain's data."
	c.add(described, at, Object{Read: func(ctx context.Context, client fmsclient.Client) (item.Value, error) {
		domain, err := describe(ctx, client, at.Index, ffod.CodeDomain)
		return item.Record(
			number("INDEX", at.Index), number("MAX_OCTETS", domain.MaxOctets), number("DOMAIN_STATE", domain.State),
			number("UPLOAD_STATE", domain.UploadState), number("COUNTER", int8(domain.Counter)),
		), err
	}})
}

// addPrograms lists one item for all program invocations, since they come and go.
func (c *Catalogue) addPrograms(prefix string, vfd int) {
	element := structure("PROGRAM_INVOCATION")
	described := item.Item{ID: prefix + "PROGRAM_INVOCATION", Group: "Program invocations", Type: item.Type{Kind: item.KindList, Element: &element}}
	c.add(described, ffod.AddressOf(vfd, 0), Object{Read: readPrograms})
}

func readPrograms(ctx context.Context, client fmsclient.Client) (item.Value, error) {
	header, err := describe(ctx, client, 0, ffod.CodeHeader)
	if err != nil {
		return item.Value{}, err
	}
	flag := map[bool]int8{true: 1}
	var programs []item.Value
	section := header.Header.ProgramInvocations
	for i := range min(section.Count, maxPrograms) {
		program, err := describe(ctx, client, section.Start+i, ffod.CodeProgramInvocation)
		if layout.Absent(err) {
			continue
		}
		if err != nil {
			return item.Value{}, err
		}
		programs = append(programs, item.Record(
			number("PI_INDEX", program.Index), number("REUSABLE", flag[program.Reusable]), number("DELETABLE", flag[program.Deletable]),
			number("PI_STATE", program.State), indexes("DOMAIN", program.Members),
		))
	}
	return item.List(programs...), nil
}
