package cspp

import (
	"archive/zip"
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// maxFiles is the most profiles that a library reads.
const maxFiles = 2000

// Library is a set of installed profiles. The zero value is empty.
type Library struct {
	// Profiles has the newest versions first, and among equals the English ones.
	Profiles []*Profile
	// Problems are the files that could not be read.
	Problems []error
}

// Load reads the given files, and every .cspp file at any depth under the
// given folders, also inside ZIP archives.
func Load(places ...string) *Library {
	var l Library
	for _, place := range places {
		if info, err := os.Stat(place); err == nil && info.IsDir() {
			l.walk(os.DirFS(place), place, true)
		} else if hasExtension(place, ".zip") {
			l.unzip(place)
		} else {
			l.add(ReadFile(place))
		}
	}
	slices.SortStableFunc(l.Profiles, func(a, b *Profile) int {
		versionA, _ := parseNumber(a.Version)
		versionB, _ := parseNumber(b.Version)
		return cmp.Or(cmp.Compare(versionB, versionA), cmp.Compare(a.languageRank(), b.languageRank()))
	})
	return &l
}

func (p *Profile) languageRank() int {
	if strings.HasPrefix(strings.ToLower(p.Language), "en") {
		return 0
	}
	return 1
}

func hasExtension(name, extension string) bool { return strings.EqualFold(path.Ext(name), extension) }

func (l *Library) add(p *Profile, err error) {
	if err != nil {
		l.Problems = append(l.Problems, err)
	} else {
		l.Profiles = append(l.Profiles, p)
	}
}

func (l *Library) unzip(archive string) {
	files, err := zip.OpenReader(archive)
	if err != nil {
		l.add(nil, fmt.Errorf("%s: %w", archive, err))
		return
	}
	defer files.Close()
	l.walk(files, archive, false)
}

func (l *Library) walk(files fs.FS, root string, onDisk bool) {
	// The function reports its errors itself.
	_ = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		full := filepath.Join(root, filepath.FromSlash(name))
		switch {
		case err != nil:
			l.add(nil, fmt.Errorf("%s: %w", root, err))
		case len(l.Profiles)+len(l.Problems) >= maxFiles:
			l.add(nil, fmt.Errorf("%s: past the limit of %d profiles", root, maxFiles))
			return fs.SkipAll
		case entry.Type()&^fs.ModeSymlink != 0, strings.HasPrefix(entry.Name(), "._"): // macOS adds "._" companions
		case hasExtension(name, ".cspp"):
			l.add(readFrom(files, name, full))
		case hasExtension(name, ".zip") && onDisk:
			l.unzip(full)
		}
		return nil
	})
}

func readFrom(files fs.FS, name, full string) (*Profile, error) {
	file, err := files.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", full, err)
	}
	defer file.Close()
	return Read(file, full)
}

// Find returns the profile whose VendorCode and ProductID are a station's vendor and model codes, or nil.
func (l *Library) Find(vendor uint16, model uint8) *Profile {
	return l.first(func(p *Profile) bool {
		return p.VendorCode == vendor && p.ProductID != nil && *p.ProductID == uint64(model)
	})
}

// Named returns the profile of a model, in any letter case, or nil.
func (l *Library) Named(model string) *Profile {
	return l.first(func(p *Profile) bool { return strings.EqualFold(p.Model, model) })
}

func (l *Library) first(test func(*Profile) bool) *Profile {
	if i := slices.IndexFunc(l.Profiles, test); i >= 0 {
		return l.Profiles[i]
	}
	return nil
}
