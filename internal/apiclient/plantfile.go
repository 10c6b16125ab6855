package apiclient

import (
	"fmt"
	"os"

	"github.com/fdtframe/fdtframe/internal/text/include"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// ReadPlantFile reads a plant file to send, with the files that it includes.
func ReadPlantFile(path string) (*api.File, error) {
	file, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	return file, AddIncluded(file)
}

// AddIncluded reads the files that a plant file includes from this computer. It leaves
// it to the frame to refuse a bad name, a cycle, and too many or too deeply nested files.
func AddIncluded(root *api.File) error {
	seen, size := map[string]bool{include.Clean(root.GetName()): true}, len(root.GetContent())
	level := []*api.File{root}
	for range include.MaxDepth {
		first := len(root.GetIncluded())
		for _, from := range level {
			for _, name := range include.Names(from.GetContent()) {
				path, err := include.Path(from.GetName(), name.Text)
				if err != nil || seen[path] {
					continue
				}
				file, err := readIncluded(path, len(seen), size)
				if err != nil && name.Line > 0 {
					return fault.New(fault.Invalid, "%s: line %d: %w", from.GetName(), name.Line, err)
				} else if err != nil {
					return fault.New(fault.Invalid, "%s: %w", from.GetName(), err)
				}
				seen[path], size = true, size+len(file.GetContent())
				root.Included = append(root.Included, file)
			}
		}
		level = root.GetIncluded()[first:]
	}
	return nil
}

// readIncluded is given the number and size of the files so far.
func readIncluded(path string, files, size int) (*api.File, error) {
	switch info, err := os.Stat(path); {
	case files > include.MaxFiles:
		return nil, fmt.Errorf("more than the limit of %d included files", include.MaxFiles)
	case os.IsNotExist(err):
		return nil, fmt.Errorf("the included file %s does not exist", path)
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("cannot include %s, which is not a file", path)
	case int64(size)+info.Size() > maxFileSize:
		return nil, fmt.Errorf("with %s, the files are together larger than the limit of %d MiB", path, maxFileSize>>20)
	}
	return ReadFile(path)
}
