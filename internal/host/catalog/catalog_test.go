package catalog

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/plugin/pluginpb"
	"github.com/fdtframe/fdtframe/proto/data"
)

var bus = []*data.Category{{Id: "ABC"}}

func plugin(name, version string, match *pluginpb.Match) *pluginpb.DescribeResponse {
	return &pluginpb.DescribeResponse{Name: name, Version: version, Types: []*pluginpb.DtmType{
		{Name: "t", Requires: []*data.Category{{Id: "abc"}}, Matches: []*pluginpb.Match{match}},
	}}
}

// cachedSources are files that cannot run, so only the cache can describe them.
func cachedSources(t *testing.T, descriptions ...*pluginpb.DescribeResponse) (sources []Source, cacheDir string) {
	cacheDir = t.TempDir()
	for _, description := range descriptions {
		source := Source{Command: supervisor.Command{Name: "file", Path: filepath.Join(t.TempDir(), "plugin")}}
		if err := os.WriteFile(source.Path, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		cache{cacheDir}.put(source.Command, description)
		sources = append(sources, source)
	}
	return sources, cacheDir
}

func load(t *testing.T, sources []Source, cacheDir string) *Catalog {
	c, err := Load(t.Context(), sources, cacheDir, supervisor.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestMatchPrefersSupportThenDetailThenVersion(t *testing.T) {
	sources, dir := cachedSources(t,
		plugin("generic", "1.0.0", &pluginpb.Match{Support: pluginpb.Support_SUPPORT_GENERIC}),
		plugin("profile", "1.0.0", &pluginpb.Match{Support: pluginpb.Support_SUPPORT_PROFILE, Profile: "ai", Revision: "1"}),
		plugin("maker", "1.9.0", &pluginpb.Match{Manufacturer: "0x0A"}),
		plugin("maker", "1.10.0", &pluginpb.Match{Manufacturer: "0x0A"}),
		plugin("model", "1.0.0", &pluginpb.Match{Manufacturer: "10", Type: `/PT\d+/`}),
	)
	c := load(t, sources, dir)
	for want, identity := range map[string]*data.Identity{
		"generic 1.0.0": {Manufacturer: "012"},
		"profile 1.0.0": {Profile: "AI", Revision: "0x01"},
		"maker 1.10.0":  {Manufacturer: "010", Type: "XPT1", Profile: "AI", Revision: "1"},
		"model 1.0.0":   {Manufacturer: "0x00000a", Type: "PT100"},
	} {
		if got, _ := c.Match(bus, identity); got.Plugin.Name+" "+got.Plugin.Version() != want {
			t.Errorf("%v matches %s %s, want %s", identity, got.Plugin.Name, got.Plugin.Version(), want)
		}
	}
	if got, _ := c.Match([]*data.Category{{Id: "other"}}, &data.Identity{}); got != nil {
		t.Errorf("%s matches on another bus", got.Plugin.Name)
	}
}

func TestNewNodesGetThePinnedVersion(t *testing.T) {
	sources, dir := cachedSources(t, plugin("maker", "1.0.0", &pluginpb.Match{}), plugin("maker", "2.0.0", &pluginpb.Match{Type: "x"}))
	c := load(t, sources, dir)
	c.Pin(c.Entries()[0])
	if got, _ := c.Match(bus, &data.Identity{Type: "x"}); got.Plugin.Version() != "1.0.0" {
		t.Errorf("a new node gets %s", got.Plugin.Version())
	}
}

func TestAPackageCannotPassForAnother(t *testing.T) {
	sources, dir := cachedSources(t, plugin("hse", "9.0.0", &pluginpb.Match{}))
	sources[0].PackageVersion = "9.0.0"
	if err := load(t, sources, dir).Entries()[0].Err; err == nil || !strings.Contains(err.Error(), "calls itself hse") {
		t.Errorf("got %v", err)
	}
}

func TestFaultyDescriptionsAndChangedFilesAffectOnlyTheirPlugin(t *testing.T) {
	sources, dir := cachedSources(t,
		plugin("good", "1.0.0", &pluginpb.Match{}), plugin("good", "1.0.0", &pluginpb.Match{}), plugin("../x", "1.0.0", &pluginpb.Match{}),
		plugin("pattern", "1.0.0", &pluginpb.Match{Type: "/[a/"}), plugin("changed", "1.0.0", &pluginpb.Match{}),
	)
	if err := os.WriteFile(sources[4].Path, []byte("new"), 0o600); err != nil {
		t.Fatal(err)
	}
	c := load(t, sources, dir)
	for i, words := range []string{"installed twice", "a name is", "missing ]", "cannot be started"} {
		if err := c.Entries()[i+1].Err; err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("entry %d: %v, want %q", i+1, err, words)
		}
	}
	if len(c.Types()) != 1 {
		t.Errorf("%d types are in use", len(c.Types()))
	}
}

func FuzzCacheEntry(f *testing.F) {
	f.Add([]byte(`{"description":"CgFh"}`))
	f.Add([]byte(`{"failure":"x","expires":"2999-01-01T00:00:00Z"}`))
	f.Add([]byte(`{}`))
	f.Fuzz(func(t *testing.T, content []byte) {
		if entry, ok := decodeCached(content); ok {
			if description, err := entry.result("p"); err == nil && description.GetName() == "" {
				t.Error("an entry is neither a description nor a failure")
			}
		}
	})
}

func TestOnlyANameThatCanBePackedIsAccepted(t *testing.T) {
	for name, want := range map[string]bool{"acme-pt100": true, "Acme": false, "acme_pt": false, "acme.pt": false, "": false} {
		if err := Check(&pluginpb.DescribeResponse{Name: name}); (err == nil) != want {
			t.Errorf("%q: got %v", name, err)
		}
	}
}
