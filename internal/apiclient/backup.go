package apiclient

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// BackUp copies the file at path, which content is about to replace, to PATH.N.bak, and returns that name.
// It overwrites no earlier copy. The name is empty if the replacement loses nothing.
func BackUp(path string, content []byte) (string, error) {
	info, missing := os.Stat(path)
	if missing != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return "", nil //nolint:nilerr // a path that cannot be reached fails when it is written
	}
	earlier, err := os.ReadFile(path)
	if err == nil && bytes.Equal(earlier, content) {
		return "", nil
	}
	for n := 1; err == nil; n++ {
		name := fmt.Sprintf("%s.%d.bak", path, n)
		if err = writeNew(name, earlier, info.Mode().Perm()); err == nil {
			return name, nil
		}
		if errors.Is(err, fs.ErrExist) {
			if held, readErr := os.ReadFile(name); readErr == nil && bytes.Equal(held, earlier) {
				return name, nil
			}
			err = nil
		}
	}
	return "", fmt.Errorf("%s is not replaced, since no copy of it can be kept: %w", path, err)
}

func writeNew(path string, content []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
