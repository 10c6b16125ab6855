package packages

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// archive is a package whose manifest has been checked, but not yet its files.
type archive struct {
	files    *zip.Reader
	manifest *Manifest
	signer   *Key
}

// meteredReader keeps a directory of millions of entries from being read into memory.
type meteredReader struct {
	io.ReaderAt
	left int64
}

func (m *meteredReader) ReadAt(p []byte, offset int64) (int, error) {
	if m.left -= int64(len(p)); m.left < 0 {
		return 0, errors.New("it is larger than its limits allow")
	}
	return m.ReaderAt.ReadAt(p, offset)
}

func openArchive(content io.ReaderAt, size int64) (*archive, error) {
	metered := &meteredReader{content, maxManifestSize}
	files, err := zip.NewReader(metered, size)
	if err != nil {
		return nil, fmt.Errorf("it is not a plugin package: %w", err)
	}
	metered.left = maxArchiveSize
	unlisted := map[string]bool{}
	for _, file := range files.File {
		switch name := strings.TrimSuffix(file.Name, "/"); {
		case !safePath(name):
			return nil, fmt.Errorf("%q is not a plain path inside the package", file.Name)
		case file.Mode().IsDir():
		case !file.Mode().IsRegular():
			return nil, fmt.Errorf("%s is a link or a device, and a package holds only files", name)
		case unlisted[name]:
			return nil, fmt.Errorf("it holds %s twice", name)
		default:
			unlisted[name] = true
		}
	}
	if !unlisted[manifestFile] {
		return nil, fmt.Errorf("it is not a plugin package: it has no %s", manifestFile)
	}
	a := &archive{files: files}
	if a.manifest, a.signer, err = readSigned(files); err != nil {
		return nil, err
	}
	for _, file := range append(a.signedFiles(), a.manifest.Files...) {
		if !unlisted[file.Path] {
			return nil, fmt.Errorf("%s is missing", file.Path)
		}
		delete(unlisted, file.Path)
	}
	if len(unlisted) > 0 {
		return nil, fmt.Errorf("%s is not in its manifest", slices.Min(slices.Collect(maps.Keys(unlisted))))
	}
	return a, nil
}

// signedFiles are those that the manifest cannot list.
func (a *archive) signedFiles() []File {
	if a.signer == nil {
		return []File{{Path: manifestFile}}
	}
	return []File{{Path: manifestFile}, {Path: signatureFile}, {Path: signerFile}}
}

func (a *archive) fitsHere() error {
	switch m := a.manifest; {
	case m.Protocol != link.ProtocolVersion:
		return fmt.Errorf("it speaks protocol version %d, and this fdtframe speaks %d", m.Protocol, link.ProtocolVersion)
	case m.executable() == "":
		return fmt.Errorf("it has no executable for %s, only for: %s", ThisPlatform, strings.Join(slices.Sorted(maps.Keys(m.Executables)), ", "))
	}
	return nil
}

func (a *archive) unpack(dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for _, file := range a.manifest.needed() {
		if err := a.unpackFile(root, file); err != nil {
			return err
		}
	}
	for _, file := range a.signedFiles() {
		content, err := readLimited(a.files, file.Path, maxManifestSize)
		if err == nil {
			err = root.WriteFile(file.Path, content, 0o644)
		}
		if err != nil {
			return err
		}
	}
	return os.Chmod(dir, 0o755)
}

func (a *archive) unpackFile(root *os.Root, file File) error {
	name := filepath.FromSlash(file.Path)
	if err := root.MkdirAll(filepath.Dir(name), 0o755); err != nil {
		return err
	}
	to, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, file.mode())
	if err != nil {
		return err
	}
	return errors.Join(file.copyFrom(a.files, to), to.Close())
}

func (f File) mode() fs.FileMode {
	if f.Executable {
		return 0o755
	}
	return 0o644
}

// Install unpacks a package next to the plugin's other versions, wholly or not
// at all. It runs nothing of it.
func (h Home) Install(path string, allowUntrusted bool) (Installed, error) {
	file, err := os.Open(path)
	if err != nil {
		return Installed{}, fault.New(fault.Invalid, "%w", err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return Installed{}, err
	}
	a, err := openArchive(file, info.Size())
	if err == nil {
		err = a.fitsHere()
	}
	if err == nil && !allowUntrusted {
		err = h.checkTrust(a.signer)
	}
	if err == nil {
		err = h.place(a)
	}
	if err != nil {
		return Installed{}, fault.New(fault.Invalid, "%s was not installed: %w", path, err)
	}
	return h.installed(a.manifest.Name, a.manifest.Version), nil
}

func (h Home) checkTrust(signer *Key) error {
	const risk = "a plugin runs with your rights; to take that risk, add --allow-untrusted"
	if signer == nil {
		return errors.New("it is not signed, and " + risk)
	}
	if err := h.recognize(signer); err != nil || signer.Name != "" {
		return err
	}
	return fmt.Errorf("it is signed with the key %s, which is not trusted. Get that key from the vendor and run 'fdtframe plugin key trust FILE.pub'. Otherwise %s",
		signer.Fingerprint(), risk)
}

func (h Home) place(a *archive) error {
	m := a.manifest
	target := h.dir(m.Name, m.Version)
	if _, err := os.Stat(target); err == nil {
		have, _ := readLimited(os.DirFS(target), manifestFile, maxManifestSize)
		if offered, _ := readLimited(a.files, manifestFile, maxManifestSize); bytes.Equal(have, offered) {
			return h.installed(m.Name, m.Version).Verify()
		}
		return fmt.Errorf("another %[1]s %[2]s is installed, and projects may rely on it; raise the version, or first run 'fdtframe plugin remove %[1]s %[2]s'", m.Name, m.Version)
	}
	if err := os.MkdirAll(h.dir(), 0o755); err != nil {
		return err
	}
	staging, err := os.MkdirTemp(h.dir(), ".unpacking-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(staging)
	if err := a.unpack(staging); err != nil {
		return err
	}
	if err := os.MkdirAll(h.dir(m.Name), 0o755); err != nil {
		return err
	}
	return os.Rename(staging, target)
}
