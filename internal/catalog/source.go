package catalog

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/fdtframe/fdtframe/internal/supervisor"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Source is a place from which a plugin can be run. Sources may hold several
// versions of one plugin.
type Source struct {
	supervisor.Command
	Shipped bool
}

// Shipped returns the plugins that executable serves itself.
func Shipped(executable string, names []string) []Source {
	var sources []Source
	for _, name := range names {
		sources = append(sources, Source{
			Command: supervisor.Command{Name: name, Path: executable, Args: []string{"plugin", "serve", name}},
			Shipped: true,
		})
	}
	return sources
}

// InDir returns the executables in a folder.
func InDir(dir string) ([]Source, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, fault.New(fault.Invalid, "plugin folder: %w", err)
	}
	var sources []Source
	for _, file := range files {
		path := filepath.Join(dir, file.Name())
		if info, err := os.Stat(path); err == nil && executable(info) && !strings.HasPrefix(file.Name(), ".") {
			sources = append(sources, Source{Command: supervisor.Command{Name: strings.TrimSuffix(file.Name(), ".exe"), Path: path}})
		}
	}
	return sources, nil
}

func executable(info fs.FileInfo) bool {
	if !info.Mode().IsRegular() {
		return false
	}
	if runtime.GOOS == "windows" {
		extension := strings.ToLower(filepath.Ext(info.Name()))
		return extension == ".exe" || extension == ".cmd" || extension == ".bat"
	}
	return info.Mode()&0o111 != 0
}
