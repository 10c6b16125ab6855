package scaffold

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/module"
	"golang.org/x/mod/semver"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	sdkModule = "github.com/fdtframe/fdtframe"
	goVersion = "1.26.0"
)

// SDK says where a new module gets the SDK: from a checkout, from a release, or
// with neither from whatever release "go mod tidy" finds.
type SDK struct{ Checkout, Release string }

// FindSDK returns the SDK that fits this program: its own release, or the
// checkout that it or the user is in.
func FindSDK(version string) SDK {
	info, ok := debug.ReadBuildInfo()
	downloaded := ok && info.Main.Sum != ""
	if module.Check(sdkModule, version) == nil && (downloaded || isRelease(version)) {
		return SDK{Release: version}
	}
	executable, _ := os.Executable()
	here, _ := os.Getwd()
	for _, dir := range []string{filepath.Dir(executable), here} {
		for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			if _, err := readSDK(dir); err == nil {
				return SDK{Checkout: dir}
			}
		}
	}
	return SDK{}
}

// isRelease tells a tagged version from that of a build between two tags.
func isRelease(version string) bool {
	return version == semver.Canonical(version) && semver.Prerelease(version) == ""
}

func readSDK(dir string) (*modfile.File, error) {
	path := filepath.Join(dir, "go.mod")
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if modfile.ModulePath(content) != sdkModule {
		return nil, fmt.Errorf("%s is not that of %s", path, sdkModule)
	}
	return modfile.ParseLax(path, content, nil)
}

// moduleFiles returns go.mod, and for a checkout go.sum. With the checkout's own
// requirements in them, the module builds from the module cache without a network.
func (s SDK) moduleFiles(path string) (map[string][]byte, error) {
	files, mod := map[string][]byte{}, &modfile.File{}
	err := errors.Join(mod.AddModuleStmt(path), mod.AddGoStmt(goVersion))
	if s.Checkout != "" {
		files["go.sum"], err = s.useCheckout(mod)
	} else if s.Release != "" {
		mod.AddNewRequire(sdkModule, s.Release, false)
	}
	if err != nil {
		return nil, fault.New(fault.Invalid, "--sdk needs a checkout of fdtframe: %w", err)
	}
	mod.Cleanup()
	files["go.mod"], err = mod.Format()
	return files, err
}

func (s SDK) useCheckout(mod *modfile.File) (sums []byte, _ error) {
	dir, err := filepath.Abs(s.Checkout)
	if err != nil {
		return nil, err
	}
	sdk, err := readSDK(dir)
	if err != nil {
		return nil, err
	}
	required := []*modfile.Require{{Mod: module.Version{Path: sdkModule, Version: "v0.0.0"}}}
	for _, r := range sdk.Require {
		required = append(required, &modfile.Require{Mod: r.Mod, Indirect: true})
	}
	mod.SetRequireSeparateIndirect(required)
	if sdk.Go != nil {
		err = mod.AddGoStmt(sdk.Go.Version)
	}
	sums, readErr := os.ReadFile(filepath.Join(dir, "go.sum"))
	return sums, errors.Join(err, readErr, mod.AddReplace(sdkModule, "", dir, ""))
}
