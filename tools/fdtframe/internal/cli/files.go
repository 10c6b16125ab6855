package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
)

// saveFile replaces a file only once its new content is complete.
func saveFile(path string, write func(io.Writer) error) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return writeThrough(path, write)
	}
	partial := fmt.Sprintf("%s.%d.partial", path, os.Getpid())
	defer os.Remove(partial)
	if err := writeThrough(partial, write); err != nil {
		if failed, ok := errors.AsType[*fs.PathError](err); ok {
			return fmt.Errorf("cannot write %s: %w", path, failed.Err)
		}
		return err
	}
	return os.Rename(partial, path)
}

func writeThrough(path string, write func(io.Writer) error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return cmp.Or(write(f), f.Close())
}

// deliver writes a document to a file, or to standard output if path is empty or "-".
func (a *app) deliver(path string, content []byte) error {
	if path == "" || path == "-" {
		_, err := a.stdout.Write(content)
		return err
	}
	if sameFile(path, a.settings.Project) {
		return badInputf("%s is the project file; name another file to write", path)
	}
	err := saveFile(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
	if err == nil {
		a.notef("Wrote %s.", path)
	}
	return err
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

func outFlag(cmd *cobra.Command, path *string, usage string) {
	cmd.Flags().StringVarP(path, "out", "o", "", usage)
}
