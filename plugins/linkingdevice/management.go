package linkingdevice

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	managementRoot = "FDT.UserDefinedBus.HseNmaVfd"
	headerName     = "ListHeader"
)

// managementItems is the management VFD as one record, nested as Table 18 of IEC 62453-301 nests its types.
var managementItems = sync.OnceValue(func() dtm.Item {
	root := dtm.Item{Type: item.Type{Kind: item.KindRecord}}
	for _, object := range hsewire.ManagementObjects {
		if object.Entry == "" {
			addMembers(&root, object.Path, object.Path, object.New(), object.Index)
			continue
		}
		if header := object.Path + "." + headerName; typeAt(header) != nil {
			addMembers(&root, header, header, &hsewire.ListHeader{}, object.Index)
		}
		path, entry := object.Path+"."+object.Entry, dtm.Item{Type: item.Type{Kind: item.KindRecord}}
		addMembers(&entry, "", path, object.New(), 0)
		list := member(&root, path, path)
		list.Type, list.Address = item.Type{Kind: item.KindList, Element: &entry.Type}, ffod.AddressOf(1, object.Index+1).String()
	}
	for i := range root.Type.Members {
		root.Type.Members[i].Group, root.Type.Members[i].OnDemand = "Management", true
	}
	return root
})

// addMembers puts a record's members below an item. typePath is the record's in the management VFD.
func addMembers(parent *dtm.Item, path, typePath string, record hsewire.Body, index uint32) {
	zero, _ := hsewire.EncodeRecord(record)
	fields, _ := hsewire.DecodeRecord(zero, record)
	for _, field := range fields {
		leaf := member(parent, strings.TrimPrefix(path+"."+field.Name, "."), typePath+"."+field.Name)
		leaf.Type = itemTypeOf(field)
		if wrapper := typeAt(typePath + "." + field.Name); wrapper != nil {
			leaf.SemanticID += "." + xmlName(valueField(wrapper))
		}
		if index != 0 {
			leaf.Address, leaf.Aliases = ffod.AddressOf(1, index).String(), []string{leaf.SemanticID}
		}
	}
}

// member finds or makes the item at a dotted path. typePath ends with that path.
func member(parent *dtm.Item, path, typePath string) *dtm.Item {
	semanticID := managementRoot + strings.TrimSuffix("."+typePath, "."+path)
	for name := range strings.SplitSeq(path, ".") {
		semanticID += "." + name
		members := &parent.Type.Members
		at := slices.IndexFunc(*members, func(m dtm.Item) bool { return m.ID == name })
		if at < 0 {
			at = len(*members)
			*members = append(*members, dtm.Item{ID: name, Type: item.Type{Kind: item.KindRecord}, SemanticID: semanticID, Domain: ff.DomainDevice})
		}
		parent = &(*members)[at]
	}
	return parent
}

func itemTypeOf(field hsewire.Field) item.Type {
	switch field.Value.(type) {
	case uint64:
		return item.UintType(8 * field.Size)
	case int64:
		return item.IntType(8 * field.Size)
	case bool:
		return item.BoolType()
	case []byte:
		return item.OctetsType(field.Size)
	}
	return item.TextType(0)
}

// snapshot reads the objects of the management VFD as they are needed, each once.
type snapshot struct {
	vfd    *dtm.Dialer
	done   map[uint32]bool
	leaves map[string]item.Value // by dotted path; a list is a leaf
}

func (g *gateway) newSnapshot() *snapshot {
	return &snapshot{vfd: g.nma, done: map[uint32]bool{}, leaves: map[string]item.Value{}}
}

// value returns the part at a dotted path, or all for an empty one. What the device lacks is left out.
func (s *snapshot) value(ctx context.Context, path string) (item.Value, error) {
	for _, object := range hsewire.ManagementObjects {
		related := path == "" || strings.HasPrefix(path+".", object.Path+".") || strings.HasPrefix(object.Path, path+".")
		if !related || s.done[object.Index] {
			continue
		}
		if err := s.readObject(ctx, object); err != nil && !fmsclient.SaysNoSuchObject(err) {
			return item.Value{}, fmt.Errorf("%s: %w", object.Path, err)
		}
		s.done[object.Index] = true
	}
	all := assemble(managementItems().Type, "", s.leaves)
	if path == "" {
		return all, nil
	}
	return all.Member(path), nil
}

func (s *snapshot) readObject(ctx context.Context, object hsewire.ManagementObject) error {
	if object.Entry == "" {
		return s.readRecord(ctx, object.Index, object.New(), object.Path+".", s.leaves)
	}
	var header hsewire.ListHeader
	if err := s.readRecord(ctx, object.Index, &header, object.Path+"."+headerName+".", s.leaves); err != nil {
		return err
	}
	path := object.Path + "." + object.Entry
	list, err := item.Find(managementItems().Type.Members, path)
	var entries []item.Value
	for i := uint32(1); err == nil && i <= min(header.MaxEntries, hsewire.MaxListEntries) && len(entries) < int(header.Configured); i++ {
		entry, members := object.New(), map[string]item.Value{}
		if err = s.readRecord(ctx, object.Index+i, entry, "", members); err == nil && !isFree(entry) {
			entries = append(entries, assemble(*list.Type.Element, "", members))
		}
	}
	s.leaves[path] = item.List(entries...)
	return err
}

func isFree(entry hsewire.Body) bool {
	switch e := entry.(type) {
	case *hsewire.SessionEndpoint:
		return e.Type == hsewire.EndpointFree
	case *hsewire.VCREndpoint:
		return e.Type == hsewire.EndpointFree
	}
	return false
}

func (s *snapshot) readRecord(ctx context.Context, index uint32, record hsewire.Body, prefix string, into map[string]item.Value) error {
	conn, err := s.vfd.Conn(ctx)
	if err != nil {
		return err
	}
	data, err := fmsclient.Client{Conn: conn}.ReadFitting(ctx, index, 0, func(data []byte) bool {
		_, err := hsewire.DecodeRecord(data, record)
		return err == nil
	})
	if err != nil {
		return err
	}
	fields, err := hsewire.DecodeRecord(data, record)
	for _, field := range fields {
		into[prefix+field.Name] = field.ItemValue()
	}
	return err
}

// assemble builds a record from its leaves, and gives no value if it has none.
func assemble(record item.Type, prefix string, leaves map[string]item.Value) item.Value {
	var fields []item.Field
	for _, m := range record.Members {
		value := leaves[prefix+m.ID]
		if m.Type.Kind == item.KindRecord {
			value = assemble(m.Type, prefix+m.ID+".", leaves)
		}
		if !value.IsZero() {
			fields = append(fields, item.Field{Name: m.ID, Value: value})
		}
	}
	if fields == nil {
		return item.Value{}
	}
	return item.Record(fields...)
}
