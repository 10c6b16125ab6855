// Package catalog knows which plugins are installed and what their DTMs handle.
package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"golang.org/x/mod/semver"
	"golang.org/x/sync/errgroup"

	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// describeAtOnce bounds the processes started to fill the cache.
const describeAtOnce = 8

// Entry is one installed plugin.
type Entry struct {
	Source
	// Description is nil when Err says why the plugin cannot be used.
	Description *pluginpb.DescribeResponse
	Err         error

	types []*Type
}

// Version returns the plugin's version, or "" for a broken one that is in no package.
func (e *Entry) Version() string { return cmp.Or(e.Description.GetVersion(), e.PackageVersion) }

// Catalog is the installed plugins. Once it is loaded, only its pins change.
type Catalog struct {
	entries []*Entry
	types   []*Type
	cache   cache

	mu      sync.RWMutex
	chosen  map[string]*Entry // by name
	offered []*Type
}

// Load describes each source, from the cache in cacheDir where it can and by
// running it otherwise. A plugin that fails gets an entry with an error.
func Load(ctx context.Context, sources []Source, cacheDir string, options supervisor.Options) (*Catalog, error) {
	c := &Catalog{cache: cache{dir: cacheDir}}
	var group errgroup.Group
	group.SetLimit(describeAtOnce)
	for _, source := range sources {
		entry := &Entry{Source: source}
		c.entries = append(c.entries, entry)
		group.Go(func() error {
			entry.Description, entry.Err = c.describe(ctx, source, options)
			return nil
		})
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		return nil, err
	}
	c.entries = preferAttached(c.entries)
	for i, entry := range c.entries {
		if entry.Err == nil {
			entry.Err = entry.accept(c.entries[:i])
		}
		if entry.Err != nil {
			entry.Description, entry.types = nil, nil
		}
		c.types = append(c.types, entry.types...)
	}
	// Among equal matches the first wins: what the user installed, in its newest version.
	slices.SortStableFunc(c.types, func(a, b *Type) int {
		return cmp.Or(compareBool(a.Plugin.Shipped, b.Plugin.Shipped), strings.Compare(a.Plugin.Name, b.Plugin.Name),
			compareVersions(b.Plugin.Version(), a.Plugin.Version()))
	})
	c.offer()
	return c, nil
}

func (c *Catalog) describe(ctx context.Context, source Source, options supervisor.Options) (*pluginpb.DescribeResponse, error) {
	if known, ok := c.cache.get(source.Command); ok {
		return known.result(source.Name)
	}
	process, err := supervisor.Start(ctx, source.Command, options)
	if err != nil {
		// Other failures are found again in no time, and may be mended meanwhile.
		if errors.Is(err, supervisor.ErrSlowStart) && !source.Shipped {
			c.cache.putFailure(source.Command, err)
		}
		return nil, err
	}
	defer process.Stop()
	return c.Refresh(ctx, source, process)
}

// Refresh asks a running plugin for its description and caches it for the next
// Load. A script can change without the file that launches it.
func (c *Catalog) Refresh(ctx context.Context, source Source, process *supervisor.Process) (*pluginpb.DescribeResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, describeTimeout)
	defer cancel()
	description, err := process.Describe(ctx, &pluginpb.DescribeRequest{})
	if err != nil {
		return nil, fmt.Errorf("plugin %s did not describe itself: %w", source.Name, err)
	}
	c.cache.put(source.Command, description)
	return description, nil
}

// accept checks a description and takes the plugin's own name from it.
func (e *Entry) accept(earlier []*Entry) error {
	name := e.Description.GetName()
	if !link.ValidName(name) {
		return fault.New(fault.Invalid, "plugin %s calls itself %q; a name is %s", e.Path, name, link.NameRule)
	}
	if e.PackageVersion != "" && (name != e.Name || e.Version() != e.PackageVersion) {
		return fault.New(fault.Invalid, "the package %s %s holds a plugin that calls itself %s %s", e.Name, e.PackageVersion, name, e.Version())
	}
	e.Name = name
	for _, other := range earlier {
		if other.Err == nil && other.Name == name && other.Version() == e.Version() {
			return fault.New(fault.Conflict, "plugin %s %s is installed twice; %s is used and %s is not", name, e.Version(), other.Path, e.Path)
		}
	}
	for _, described := range e.Description.GetTypes() {
		if described.GetName() == "" || e.find(described.GetName()) != nil {
			return fault.New(fault.Invalid, "plugin %s: each DTM type needs a name of its own, and %q is not one", name, described.GetName())
		}
		t, err := newType(e, described)
		if err != nil {
			return fault.New(fault.Invalid, "plugin %s, type %s: %w", name, described.GetName(), err)
		}
		e.types = append(e.types, t)
	}
	return nil
}

func (e *Entry) find(name string) *Type {
	for _, t := range e.types {
		if t.GetName() == name {
			return t
		}
	}
	return nil
}

// Entries returns every plugin, broken ones too.
func (c *Catalog) Entries() []*Entry { return c.entries }

// Pinned returns the type that a project's node was saved with: in that very
// version, or else in the newest later one. Its error says what to install.
func (c *Catalog) Pinned(plugin, version, name string) (*Type, error) {
	var newest *Entry
	var broken error
	for _, e := range c.entries {
		switch {
		case e.Name != plugin:
		case e.Err != nil && e.PackageVersion == version:
			// A damaged package is no reason to move the project to another version.
			return nil, e.Err
		case e.Err != nil:
			broken = e.Err
		case e.Version() == version && e.find(name) != nil:
			return e.find(name), nil
		case newest == nil || compareVersions(e.Version(), newest.Version()) > 0:
			newest = e
		}
	}
	switch {
	case newest == nil && broken != nil:
		return nil, broken
	case newest == nil:
		return nil, fault.New(fault.Unsupported, "its plugin is missing and its data is kept as it is: install %s %s or later", plugin, version)
	case compareVersions(newest.Version(), version) < 0:
		return nil, fault.New(fault.Unsupported, "plugin %s %s is too old and its data is kept as it is: install %s %s or later", plugin, newest.Version(), plugin, version)
	case newest.find(name) == nil:
		return nil, fault.New(fault.Unsupported, "plugin %s %s has no type %s and its data is kept as it is: install %s %s", plugin, newest.Version(), name, plugin, version)
	}
	return newest.find(name), nil
}

// compareVersions takes a version that is not semantic, such as a development
// build's, as equal to any.
func compareVersions(a, b string) int {
	a, b = "v"+strings.TrimPrefix(a, "v"), "v"+strings.TrimPrefix(b, "v")
	if !semver.IsValid(a) || !semver.IsValid(b) {
		return 0
	}
	return semver.Compare(a, b)
}

func compareBool(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
