package catalog

import (
	"slices"

	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
)

// Types returns the DTM types that a new node can get: those of each plugin's
// pinned version, or else of its newest.
func (c *Catalog) Types() []*Type {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.offered
}

// Types returns the DTM types of this version of a plugin.
func (e *Entry) Types() []*Type { return e.types }

// Pin has new nodes get this version of its plugin.
func (c *Catalog) Pin(entry *Entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.chosen[entry.Name] != entry {
		c.chosen[entry.Name] = entry
		c.offer()
	}
}

func (c *Catalog) offer() {
	if c.chosen == nil {
		c.chosen = map[string]*Entry{}
	}
	c.offered = nil
	for _, t := range c.types {
		if c.chosen[t.Plugin.Name] == nil {
			c.chosen[t.Plugin.Name] = t.Plugin
		}
		if c.chosen[t.Plugin.Name] == t.Plugin {
			c.offered = append(c.offered, t)
		}
	}
}

// Check says whether the frame would accept a plugin's description.
func Check(description *pluginpb.DescribeResponse) error {
	return (&Entry{Description: description}).accept(nil)
}

// With returns a catalogue with one more plugin, which replaces any of its name and wins equal matches.
func (c *Catalog) With(description *pluginpb.DescribeResponse) (*Catalog, *Entry, error) {
	entry := &Entry{Description: description}
	err := entry.accept(nil)
	wider := &Catalog{entries: slices.Concat([]*Entry{entry}, c.entries), types: slices.Concat(entry.types, c.types)}
	wider.offer()
	return wider, entry, err
}

// preferAttached drops the installed versions of a plugin that is being debugged.
func preferAttached(entries []*Entry) []*Entry {
	attached := map[string]bool{}
	for _, e := range entries {
		if e.Attach != "" && e.Err == nil {
			attached[e.Description.GetName()] = true
		}
	}
	return slices.DeleteFunc(entries, func(e *Entry) bool { return e.Attach == "" && attached[e.Description.GetName()] })
}
