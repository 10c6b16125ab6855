package verify

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Executable returns the absolute path of a plugin. A folder is taken for a Go
// main package, and built into scratch.
func Executable(ctx context.Context, path, scratch string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	if _, err := os.Stat(path + ".exe"); err == nil && runtime.GOOS == "windows" {
		path += ".exe"
	}
	info, err := os.Stat(path)
	if err != nil {
		return "", fault.New(fault.Invalid, "%w", err)
	}
	if !info.IsDir() {
		return path, nil
	}
	if sources, _ := os.ReadDir(path); !hasGoFile(sources) {
		return "", fault.New(fault.Invalid, "%s is a folder without Go files; name the plugin's executable", path)
	}
	built := filepath.Join(scratch, filepath.Base(path))
	if runtime.GOOS == "windows" {
		built += ".exe"
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", built, ".")
	build.Dir = path
	if output, err := build.CombinedOutput(); err != nil {
		return "", fault.New(fault.Invalid, "go build in %s: %w\n%s", path, err, output)
	}
	return built, nil
}

func hasGoFile(entries []os.DirEntry) bool {
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".go" {
			return true
		}
	}
	return false
}
