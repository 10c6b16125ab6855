package cli

import (
	"cmp"
	"context"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/host/catalog"
	"github.com/fdtframe/fdtframe/internal/host/packages"
	"github.com/fdtframe/fdtframe/internal/host/supervisor"
	"github.com/fdtframe/fdtframe/internal/host/verify"
)

func pluginPackCommand(a *app) *cobra.Command {
	var contents packages.Contents
	var keyFile, out string
	cmd := &cobra.Command{
		Use:   "pack PATH...",
		Short: "Make a package of a plugin",
		Long: `Make a package with one executable for each platform. A PATH is an executable, a
script, or the folder of a Go plugin, which is built for this computer. One must
run here, since the plugin itself is asked for its name and version.

--device-files adds the capability files and profiles in a folder.`,
		Example: `  fdtframe plugin pack . --sign acme.key
  fdtframe plugin pack acme-pt acme-pt.exe --device-files cff
  fdtframe plugin pack main.js --include package.json --include src --include node_modules`,
		Args: cobra.MinimumNArgs(1),
	}
	cmd.RunE = withScratch(func(ctx context.Context, scratch string, args []string) (err error) {
		// The user's own library of device files, named in a setting, is not the vendor's to ship.
		if cmd.Flags().Changed("device-files") {
			contents.DeviceFiles = a.settings.DeviceFiles
		}
		if cmd.Flags().Changed("sign") {
			if contents.Key, err = packages.ReadPrivateKey(keyFile); err != nil {
				return err
			}
		}
		if err := fillContents(ctx, &contents, args, scratch); err != nil {
			return err
		}
		return a.pack(cmp.Or(out, contents.Name+"-"+contents.Version+packages.Extension), contents)
	})
	cmd.Flags().StringVar(&keyFile, "sign", "", "sign with the private key in `FILE`")
	cmd.Flags().StringArrayVar(&contents.Include, "include", nil, "add a file or folder that a script needs, at `PATH`; repeatable")
	outFlag(cmd, &out, "write the package to `FILE` (default NAME-VERSION"+packages.Extension+")")
	return cmd
}

func fillContents(ctx context.Context, contents *packages.Contents, paths []string, scratch string) error {
	for _, path := range paths {
		executable, err := verify.Executable(ctx, path, scratch)
		if err != nil {
			return err
		}
		contents.Executables = append(contents.Executables, executable)
	}
	runnable, err := packages.RunnableHere(contents.Executables)
	if err != nil {
		return err
	}
	source := catalog.Source{Command: supervisor.Command{Name: filepath.Base(runnable), Path: runnable}}
	loaded, err := catalog.Load(ctx, []catalog.Source{source}, "", supervisor.Options{})
	if err != nil {
		return err
	}
	entry := loaded.Entries()[0]
	contents.Name, contents.Version, contents.Vendor = entry.Name, entry.Version(), entry.Description.GetVendor()
	return badInput(entry.Err)
}

func (a *app) pack(out string, contents packages.Contents) error {
	manifest, err := packages.Pack(out, contents)
	if err != nil {
		return err
	}
	platforms, signed := slices.Sorted(maps.Keys(manifest.Executables)), contents.Key != nil
	return a.result(object{"file": out, "name": manifest.Name, "version": manifest.Version, "platforms": platforms, "signed": signed}, func() {
		a.printf("Wrote %s: %s for %s, %s.", out, count(len(manifest.Files), "file"), strings.Join(platforms, ", "),
			map[bool]string{true: "signed", false: "not signed"}[signed])
	})
}
