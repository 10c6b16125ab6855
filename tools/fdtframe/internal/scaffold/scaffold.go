// Package scaffold writes the Go module of a new plugin.
package scaffold

import (
	"bytes"
	"embed"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/google/uuid"
	"golang.org/x/mod/module"

	"github.com/fdtframe/fdtframe/internal/capture"
	"github.com/fdtframe/fdtframe/internal/host/packages"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

//go:embed all:templates
var templates embed.FS

// Kinds are the plugins that can be begun.
var Kinds = []string{"dtm", "btm", "comm"}

// Plugin is what the templates are filled with.
type Plugin struct {
	Kind, Dir string
	// Module is the module path; by default, example.com and the name.
	Module string
	SDK    SDK

	// Name comes from the folder's. Scheme is a communication DTM's.
	Name, Scheme string
	// Category is a new bus category.
	Category string
}

var notInName = regexp.MustCompile(`[^a-z0-9]+`)

// Write makes the module in a folder that is new or empty, and returns the plugin's name.
func Write(p Plugin) (name string, _ error) {
	if err := p.complete(); err != nil {
		return "", err
	}
	files, err := p.SDK.moduleFiles(p.Module)
	if err != nil {
		return "", err
	}
	for _, dir := range []string{"common", p.Kind} {
		if err := p.fill(path.Join("templates", dir), files); err != nil {
			return "", err
		}
	}
	present, err := os.ReadDir(p.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", fault.New(fault.Invalid, "%w", err)
	}
	for _, entry := range present {
		if _, clash := files[entry.Name()]; clash || !strings.HasPrefix(entry.Name(), ".") {
			return "", fault.New(fault.Invalid, "%s is not empty: it holds %s", p.Dir, entry.Name())
		}
	}
	err = os.MkdirAll(p.Dir, 0o755)
	for name, content := range files {
		if err == nil {
			err = os.WriteFile(filepath.Join(p.Dir, name), content, 0o644)
		}
	}
	return p.Name, err
}

func (p *Plugin) complete() error {
	if !slices.Contains(Kinds, p.Kind) {
		return fault.New(fault.Invalid, "%q is no kind of plugin; there are %s", p.Kind, strings.Join(Kinds, ", "))
	}
	dir, err := filepath.Abs(p.Dir)
	if err != nil {
		return err
	}
	p.Name = strings.Trim(notInName.ReplaceAllString(strings.ToLower(filepath.Base(dir)), "-"), "-")
	if err := packages.CheckName(p.Name, "0.1.0"); err != nil {
		return fault.New(fault.Invalid, "a plugin is named after its folder, but %w", err)
	}
	if p.Module == "" {
		p.Module = "example.com/" + p.Name
	}
	if err := module.CheckImportPath(p.Module); err != nil {
		return fault.New(fault.Invalid, "%w", err)
	}
	p.Scheme = strings.TrimLeft(strings.ReplaceAll(p.Name, "-", ""), "0123456789")
	for p.Scheme != "" && !capture.ValidProtocol(p.Scheme) {
		p.Scheme = p.Scheme[:len(p.Scheme)-1]
	}
	if p.Scheme == "" {
		p.Scheme = "mybus"
	}
	p.Category = strings.ToUpper(uuid.NewString())
	return nil
}

func (p *Plugin) fill(dir string, files map[string][]byte) error {
	// Go source is full of double braces.
	parsed, err := template.New("").Delims("«", "»").ParseFS(templates, dir+"/*.tmpl")
	if err != nil {
		return err
	}
	for _, t := range parsed.Templates() {
		var content bytes.Buffer
		if err := t.Execute(&content, p); err != nil {
			return err
		}
		files[strings.TrimSuffix(t.Name(), ".tmpl")] = content.Bytes()
	}
	return nil
}
