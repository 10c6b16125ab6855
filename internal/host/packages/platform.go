package packages

import (
	"debug/elf"
	"debug/macho"
	"debug/pe"
	"os"
	"path/filepath"
	"strings"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

var (
	elfMachines   = map[elf.Machine]string{elf.EM_X86_64: "amd64", elf.EM_AARCH64: "arm64", elf.EM_386: "386", elf.EM_ARM: "arm"}
	machoMachines = map[macho.Cpu]string{macho.CpuAmd64: "amd64", macho.CpuArm64: "arm64"}
	peMachines    = map[uint16]string{pe.IMAGE_FILE_MACHINE_AMD64: "amd64", pe.IMAGE_FILE_MACHINE_ARM64: "arm64", pe.IMAGE_FILE_MACHINE_I386: "386"}
)

// platformsOf reads from an executable where it runs.
func platformsOf(path string) ([]string, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%w", err)
	}
	defer file.Close()
	var start [2]byte
	_, _ = file.ReadAt(start[:], 0) // too short a file is of no kind below
	if extension := strings.ToLower(filepath.Ext(path)); extension == ".cmd" || extension == ".bat" {
		return []string{"windows/amd64", "windows/arm64"}, nil
	}
	if string(start[:]) == "#!" {
		return []string{anyPlatform}, nil
	}
	if f, err := elf.NewFile(file); err == nil && elfMachines[f.Machine] != "" {
		return []string{"linux/" + elfMachines[f.Machine]}, nil
	}
	if f, err := macho.NewFile(file); err == nil && machoMachines[f.Cpu] != "" {
		return []string{"darwin/" + machoMachines[f.Cpu]}, nil
	}
	if _, err := macho.NewFatFile(file); err == nil {
		return []string{"darwin/amd64", "darwin/arm64"}, nil
	}
	if f, err := pe.NewFile(file); err == nil && peMachines[f.Machine] != "" {
		return []string{"windows/" + peMachines[f.Machine]}, nil
	}
	return nil, fault.New(fault.Invalid, "%s is neither a program for Linux, Windows or macOS, nor a script that starts with #!", path)
}

// RunnableHere picks the executable for this platform.
func RunnableHere(executables []string) (string, error) {
	byPlatform, err := byPlatform(executables)
	if err != nil {
		return "", err
	}
	if found := (&Manifest{Executables: byPlatform}).executable(); found != "" {
		return found, nil
	}
	return "", fault.New(fault.Invalid, "one executable must run on %s, to tell the plugin's name and version", ThisPlatform)
}

func byPlatform(executables []string) (map[string]string, error) {
	found := map[string]string{}
	for _, executable := range executables {
		platforms, err := platformsOf(executable)
		if err != nil {
			return nil, err
		}
		for _, platform := range platforms {
			if other := found[platform]; other != "" {
				return nil, fault.New(fault.Invalid, "%s and %s are both for %s", other, executable, platform)
			}
			found[platform] = executable
		}
	}
	return found, nil
}
