package cff

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// maxFiles is the most capability files that a library reads.
const maxFiles = 10_000

// Library is a set of installed capability files. The zero value is empty.
type Library struct {
	// Files are in order of manufacturer and device type, newest revision first.
	Files []*File
	// Problems are the folders and files that could not be read.
	Problems []error
}

// Load reads every .cff file at any depth under the folders. A file is known
// by the identity inside it, whatever its name and place.
func Load(folders ...string) *Library {
	var l Library
	for _, folder := range folders {
		l.walk(folder)
	}
	slices.SortStableFunc(l.Files, func(f, g *File) int {
		a, b := f.Identity, g.Identity
		return cmp.Or(
			cmp.Compare(a.Manufacturer, b.Manufacturer), cmp.Compare(a.DeviceType, b.DeviceType),
			cmp.Compare(b.DeviceRevision, a.DeviceRevision), cmp.Compare(b.DDRevision, a.DDRevision),
			// The name ends with the file's own revision.
			cmp.Compare(strings.ToLower(filepath.Base(g.Path)), strings.ToLower(filepath.Base(f.Path))),
		)
	})
	return &l
}

func (l *Library) walk(folder string) {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		l.add(folder)
		return
	}
	// The function reports its errors itself.
	_ = fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			l.Problems = append(l.Problems, fmt.Errorf("%s: %w", folder, err))
		case len(l.Files)+len(l.Problems) >= maxFiles:
			l.Problems = append(l.Problems, fmt.Errorf("%s: past the limit of %d capability files", folder, maxFiles))
			return fs.SkipAll
		case isCapabilityFile(entry):
			l.add(filepath.Join(folder, filepath.FromSlash(name)))
		}
		return nil
	})
}

// isCapabilityFile leaves out the "._" companions that macOS adds to archives.
func isCapabilityFile(entry fs.DirEntry) bool {
	return entry.Type()&^fs.ModeSymlink == 0 && !strings.HasPrefix(entry.Name(), "._") &&
		strings.EqualFold(filepath.Ext(entry.Name()), ".cff")
}

func (l *Library) add(path string) {
	if file, err := ReadFile(path); err != nil {
		l.Problems = append(l.Problems, err)
	} else {
		l.Files = append(l.Files, file)
	}
}

// OfType returns the files for every revision of a device type, newest first.
func (l *Library) OfType(manufacturer uint32, deviceType uint16) []*File {
	var files []*File
	for _, file := range l.Files {
		if file.Identity.Manufacturer == manufacturer && file.Identity.DeviceType == deviceType {
			files = append(files, file)
		}
	}
	return files
}

// Find returns the newest file for the device's type and device revision, or
// nil. DD revisions need not match, but a file whose does is preferred.
func (l *Library) Find(device Identity) *File {
	var best *File
	for _, file := range l.OfType(device.Manufacturer, device.DeviceType) {
		if file.Identity.DeviceRevision != device.DeviceRevision {
			continue
		}
		if file.Identity.DDRevision == device.DDRevision {
			return file
		}
		best = cmp.Or(best, file)
	}
	return best
}
