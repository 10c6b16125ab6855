package cff

import (
	"fmt"
	"strings"
)

// maxErrors is how many faults of one file are reported.
const maxErrors = 20

// An interpreter builds a File and collects its faults.
type interpreter struct {
	file      *File
	positions map[string]int // in file.Sections, by folded name
	errors    []error
}

func (in *interpreter) fail(line int, format string, args ...any) {
	if len(in.errors) < maxErrors {
		in.errors = append(in.errors, &Error{Path: in.file.Path, Line: line, Err: fmt.Errorf(format, args...)})
	}
}

func (in *interpreter) warn(line int, format string, args ...any) {
	warning := Error{Path: in.file.Path, Line: line, Err: fmt.Errorf(format, args...)}
	in.file.Warnings = append(in.file.Warnings, warning.Error())
}

func (in *interpreter) section(format string, args ...any) Section {
	if position, ok := in.positions[fold(fmt.Sprintf(format, args...))]; ok {
		return in.file.Sections[position]
	}
	return Section{}
}

func (in *interpreter) interpret() {
	f := in.file
	if kind := in.section("File Header").all("FileType"); len(kind) > 0 && !strings.HasPrefix(fold(kind[0].Value.Text()), "capabilit") {
		in.fail(kind[0].Line, "FileType is %.40q: this is not a capability file", kind[0].Value.Text())
		return
	}
	header := in.section("Device Header")
	f.DeviceName = text(header, "DeviceName")
	f.DeviceClass = strings.ToUpper(text(header, "DeviceClass"))
	in.managementDirectories()
	in.vfds()
	if len(in.errors) > 0 {
		return
	}
	vfd := f.BlockVFD()
	resource, ok := vfd.ResourceBlock()
	if !ok {
		in.fail(0, "no section [VFD n Resource Block] with a Block_Index: this is not the capability file of a FOUNDATION Fieldbus device")
		return
	}
	f.VendorName, f.ModelName = vfd.VendorName, vfd.ModelName
	in.identity(resource)
}

func (in *interpreter) identity(resource Block) {
	s := resource.Defaults
	if s.Line == 0 {
		in.fail(resource.Section.Line, "no section [%s Defaults], which holds the device's identity", resource.Section.Name)
		return
	}
	in.require(s, "MANUFAC_ID", "DEV_TYPE", "DEV_REV")
	in.file.Identity = Identity{
		Manufacturer:          number[uint32](in, s, "MANUFAC_ID"),
		DeviceType:            number[uint16](in, s, "DEV_TYPE"),
		DeviceRevision:        number[uint8](in, s, "DEV_REV"),
		DDRevision:            number[uint8](in, s, "DD_REV"),
		CompatibilityRevision: number[uint8](in, s, "COMPATIBILITY_REV"),
	}
}

func (in *interpreter) managementDirectories() {
	s := in.section("SM OD Directory")
	sm := func(name string) Range { return in.span(s, name+"StartingOdIndex", "NumberOf"+name+"Objects") }
	in.file.SM = SMDirectory{
		Agent: sm("SmAgent"), Sync: sm("SyncAndScheduling"), Addressing: sm("AddressAssignment"),
		VFDs: sm("VfdList"), Schedule: sm("FbSchedule"),
	}
	s = in.section("NM OD Directory")
	nm := func(start, count string) Range { return in.span(s, start+"OdIndex", "NumberOfObjectsIn"+count) }
	in.file.NM = NMDirectory{
		Stack: nm("StackMgt", "StackManagement"), VCRs: nm("VcrList", "VcrList"),
		DLMEBasic: nm("DlmeBasic", "DllBasic"), LinkMaster: nm("DlmeLinkMaster", "DllLme"),
		Schedules: nm("LinkScheduleList", "DllLinkSchedule"), Bridge: nm("DlmeBridge", "DllBridge"),
		PLME: nm("PlmeBasic", "PhyLme"),
	}
}

func (in *interpreter) span(s Section, start, count string) Range {
	r := Range{Start: number[uint32](in, s, start), Count: uint32(number[uint16](in, s, count))}
	if r.Start == 0 || r.Count == 0 {
		return Range{}
	}
	return r
}

func (in *interpreter) require(s Section, keys ...string) {
	for _, key := range keys {
		if value, _ := s.Get(key); value == "" {
			in.fail(s.Line, "[%s] has no %s", s.Name, key)
		}
	}
}

// checkLines refuses a line that may be a damaged entry.
func (in *interpreter) checkLines(s Section) {
	for _, stray := range s.all("") {
		in.fail(stray.Line, "%.60q is neither a section name nor Key = value", stray.Value)
	}
}

func text(s Section, key string) string {
	value, _ := s.Get(key)
	return strings.TrimRight(value.Text(), " ")
}

// number returns the value under any spelling of a key, or 0 if it is absent or empty.
func number[T uint8 | uint16 | uint32](in *interpreter, s Section, keys ...string) T {
	var result T
	var resultLine int
	for _, entry := range s.all(keys...) {
		if entry.Value == "" {
			continue
		}
		n, err := entry.Value.Uint()
		switch {
		case err != nil:
			in.fail(entry.Line, "%s: %w", entry.Key, err)
		case n > uint64(^T(0)):
			in.fail(entry.Line, "%s is %d, above the most it can be, %d", entry.Key, n, ^T(0))
		case resultLine != 0 && T(n) != result:
			in.fail(entry.Line, "%s is %d here and %d on line %d", entry.Key, n, result, resultLine)
		default:
			result, resultLine = T(n), entry.Line
		}
	}
	return result
}
