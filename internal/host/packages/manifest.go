// Package packages makes, checks and installs plugin packages. A package is a
// zip archive with a manifest, which lists every other file with its checksum,
// and optionally a signature of that manifest.
package packages

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"runtime"
	"strings"
	"unicode"

	"golang.org/x/mod/semver"

	"github.com/fdtframe/fdtframe/internal/plugin/link"
)

const (
	// Extension ends a package's file name.
	Extension = ".fdtpkg"

	manifestFile   = "manifest.json"
	signatureFile  = "manifest.sig"
	signerFile     = "signer.pub"
	deviceFilesDir = "device-files"
	// anyPlatform is that of a script.
	anyPlatform = "any"

	format          = 1
	maxFiles        = 20_000
	maxUnpacked     = 1 << 30
	maxManifestSize = 8 << 20
	maxKeySize      = 4 << 10
	maxPathLength   = 200
	maxArchiveSize  = maxUnpacked + 32<<20
)

// Manifest says what a package holds.
type Manifest struct {
	Format  int    `json:"format"`
	Name    string `json:"name"`
	Version string `json:"version"`
	Vendor  string `json:"vendor,omitempty"`
	// Protocol is the plugin protocol's major version.
	Protocol int `json:"protocol"`
	// Executables names a file for each platform, such as linux/amd64 or any.
	Executables map[string]string `json:"executables"`
	Files       []File            `json:"files"`
}

// File is one file of a package.
type File struct {
	Path       string `json:"path"`
	Size       int64  `json:"size"`
	SHA256     string `json:"sha256"`
	Executable bool   `json:"executable,omitempty"`
}

// Windows opens a device for these names, in any folder and with any extension.
var deviceName = regexp.MustCompile(`(?i)^(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]|conin\$|conout\$) *(\..*)?$`)

func validName(name string) bool {
	return link.ValidName(name) && !deviceName.MatchString(name)
}

func validVersion(version string) bool {
	return len(version) <= 64 && semver.IsValid("v"+version) && safePath(version)
}

// CheckName says whether a plugin can be packed under its name and version.
func CheckName(name, version string) error {
	switch {
	case !validName(name):
		return fmt.Errorf("the name %q is not %s", name, link.NameRule)
	case !validVersion(version):
		return fmt.Errorf("the version %q is not like 1.0.0", version)
	}
	return nil
}

// safePath reports whether a path means one file inside its folder, on every system.
func safePath(name string) bool {
	if !fs.ValidPath(name) || len(name) > maxPathLength || strings.ContainsAny(name, `\:*?"<>|`) || strings.ContainsFunc(name, unicode.IsControl) {
		return false
	}
	for part := range strings.SplitSeq(name, "/") {
		if strings.HasSuffix(part, ".") || strings.HasSuffix(part, " ") || deviceName.MatchString(part) {
			return false
		}
	}
	return true
}

func parseManifest(content []byte) (*Manifest, error) {
	var m Manifest
	err := json.Unmarshal(content, &m)
	if m.Format > format {
		return nil, fmt.Errorf("it has package format %d, and this fdtframe reads %d: use a later fdtframe", m.Format, format)
	}
	if err == nil {
		err = m.check()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", manifestFile, err)
	}
	return &m, nil
}

func (m *Manifest) check() error {
	switch {
	case m.Format != format:
		return fmt.Errorf("the format is %d, not %d", m.Format, format)
	case len(m.Files) > maxFiles:
		return fmt.Errorf("there are %d files, and at most %d are allowed", len(m.Files), maxFiles)
	}
	if err := CheckName(m.Name, m.Version); err != nil {
		return err
	}
	executable := map[string]bool{}
	taken := map[string]bool{manifestFile: true, signatureFile: true, signerFile: true}
	var total int64
	for _, file := range m.Files {
		switch {
		case !safePath(file.Path):
			return fmt.Errorf("%q is not a plain path inside the package", file.Path)
		case taken[strings.ToLower(file.Path)]:
			return fmt.Errorf("the name %q is taken, whatever its letter case", file.Path)
		case file.Size < 0 || file.Size > maxUnpacked-total:
			return fmt.Errorf("with %s the files unpack to more than %d MiB", file.Path, maxUnpacked>>20)
		}
		total += file.Size
		taken[strings.ToLower(file.Path)], executable[file.Path] = true, file.Executable
	}
	for platform, name := range m.Executables {
		if !executable[name] {
			return fmt.Errorf("the executable for %s, %q, is not an executable among the files", platform, name)
		}
	}
	return nil
}

// ThisPlatform is the one that fdtframe runs on.
const ThisPlatform = runtime.GOOS + "/" + runtime.GOARCH

func (m *Manifest) executable() string {
	return cmp.Or(m.Executables[ThisPlatform], m.Executables[anyPlatform])
}

// needed leaves out the executables of other platforms.
func (m *Manifest) needed() (files []File) {
	foreign := map[string]bool{}
	for _, name := range m.Executables {
		foreign[name] = name != m.executable()
	}
	for _, file := range m.Files {
		if !foreign[file.Path] {
			files = append(files, file)
		}
	}
	return files
}

func (m *Manifest) hasDeviceFiles() bool {
	for _, file := range m.Files {
		if strings.HasPrefix(path.Dir(file.Path)+"/", deviceFilesDir+"/") {
			return true
		}
	}
	return false
}

// copyFrom copies the file's content, and never more than its stated size and one octet.
func (f File) copyFrom(files fs.FS, to io.Writer) error {
	from, err := files.Open(f.Path)
	if err != nil {
		return err
	}
	defer from.Close()
	size, sum, err := digest(to, io.LimitReader(from, f.Size+1))
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", f.Path, err)
	case size != f.Size || !strings.EqualFold(sum, f.SHA256):
		return fmt.Errorf("%s does not match its checksum", f.Path)
	}
	return nil
}

func digest(to io.Writer, from io.Reader) (size int64, sum string, err error) {
	hash := sha256.New()
	size, err = io.Copy(io.MultiWriter(to, hash), from)
	return size, hex.EncodeToString(hash.Sum(nil)), err
}

func readLimited(files fs.FS, name string, limit int64) ([]byte, error) {
	file, err := files.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err == nil && int64(len(content)) > limit {
		err = fmt.Errorf("%s is larger than %d KiB", name, limit>>10)
	}
	return content, err
}
